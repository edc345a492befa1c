"""Rates products."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from .. import abbreviations as abbr
from .. import cfi, name_parts
from .. import domains as d
from ..domains import Domain, choice
from ..layout import Declared, Field, attribute, group, optional
from ..product import INFERRED, REAL, Addition, Form, Legs, Product, Underlier
from ..sources import Fixed, Inherited
from . import parts as p

_LEG_COLUMNS = ("reference_rate", "reference_rate_term_value", "reference_rate_term_unit")
LEGS = Legs(
    pairs=tuple((name, f"other_leg_{name}") for name in (*_LEG_COLUMNS, "underlier_characteristic")), rank="rate"
)
SCHEDULE = attribute("notional_schedule", choice("Constant", "Accreting", "Amortizing", "Custom"))
OTHER_CHARACTERISTIC = attribute("other_leg_underlier_characteristic", p.CHARACTERISTIC.domain)
_OPTION_ASSETS = tuple(cfi.values("HR", "underlying_asset_type"))
_SWAP_ASSETS = _OPTION_ASSETS[:5]


def leg_fields(rates: Domain, term: Domain = d.TERM_OR_ZERO, side: str = "") -> tuple[Field, ...]:
    """Declares a rate and its term. `side` is `other_leg_` for the second leg."""
    return tuple(
        attribute(side + name, domain) for name, domain in zip(_LEG_COLUMNS, (rates, term, d.UNIT), strict=True)
    )


def leg(form: Form, rates: Domain, side: str = "", term: Domain = d.TERM) -> Declared:
    """Declares the leg of a standard product."""
    rate, *tenor = leg_fields(rates, term, side)
    return p.underlier(form, rate, "FPML", "OtherLegUnderlier" if side else "Underlier"), *tenor


def loose_leg(form: Form, side: str = "") -> Declared:
    """Declares the leg of a non-standard UPI: one rate, or a basket."""
    key, characteristic = ("OtherLegUnderlying", OTHER_CHARACTERISTIC) if side else ("Underlying", p.CHARACTERISTIC)
    if form.request:
        single = leg(form, d.ANY_RATE, side, d.TERM_OR_ZERO)
        nested = p.single_or_basket(single, key=key, characteristic=characteristic.column)
    else:
        nested = group(key, characteristic, optional(*leg_fields(d.ANY_RATE, side=side)))
    return replace(nested, required=not side)


def _term(form: Form, since: int = 2) -> Declared:
    """Declares the term of contract, which came to most products with version 2."""
    return form.isin and (p.TENOR_OR_DATES if form.request else not form.before(since) and p.TENOR)


def _inflation_basis_legs(form: Form) -> Declared:
    """Declares an inflation leg, and a second leg on any rate. The templates nest them as no others do."""
    first = leg(form, d.INFLATION)
    other = leg(form, d.ANY_RATE, "other_leg_")
    if form.isin:
        return group("ReferenceRate", first, other, required=form.request)
    return (first, group("OtherLegUnderlierType", other[0]), other[1:]) if form.request else (first, other)


_ISO = {"iso_reference_rate": name_parts.iso_rate}
_ISO_BOTH = _ISO | {"iso_other_leg_reference_rate": name_parts.iso_other_rate}
_TERM = "{term_of_contract_value?} {term_of_contract_unit?}"
_LEG = f"{name_parts.rate} {{reference_rate_term_value}} {{reference_rate_term_unit}}"
_OTHER_LEG = "{other_leg_reference_rate} {other_leg_reference_rate_term_value} {other_leg_reference_rate_term_unit}"


def _swap(
    use_case: str,
    letter: str,
    words: str,
    rates: tuple[Domain, ...] = (),
    since: int = 2,
    settles: str = "PHYS",
    nested: Callable[[Form], Declared] | None = None,
    **more: Any,
) -> Product:
    """Declares a standard swap.

    Args:
        use_case: Its name.
        letter: Its asset type in the CFI code.
        words: What its short name has after `NA/Swap`.
        rates: The rates that each floating leg may have.
        since: Its newest ISIN version.
        settles: Its default delivery type.
        nested: The layout of its legs, if that is not the usual one.
        **more: Other fields of `Product`.
    """
    is_cross_currency = use_case.startswith("Cross_Currency")

    def attributes(form: Form) -> Declared:
        legs = tuple(leg(form, domain, side) for domain, side in zip(rates, ("", "other_leg_"), strict=False))
        return (
            p.CURRENCY,
            is_cross_currency and p.OTHER_CURRENCY,
            nested(form) if nested else legs,
            SCHEDULE,
            p.delivery(form, settles, p.CASH_OR_PHYSICAL),
            p.contract(form),
            _term(form, since),
        )

    if is_cross_currency:
        short_currencies = "{notional_currency} {other_notional_currency}"
        full_currencies = f"{name_parts.pair}"
    else:
        short_currencies = "{notional_currency}"
        # A rate's name shows its currency.
        full_currencies = "" if rates else "{notional_currency}"
    full_legs = " ".join((_LEG, _OTHER_LEG)[: len(rates)])
    declared: dict[str, Any] = {
        "cfi": f"SR{letter}?{'C' if is_cross_currency else 'S'}?",
        "short": f"NA/Swap {words} {short_currencies} [{name_parts.date}]",
        "full": f"Rates Swap {use_case} {_TERM} {full_currencies} {full_legs} {name_parts.date}",
        "underlier_name": f"{name_parts.underlier}" if rates else "N/A",
        "isin_version": f"{since}M1",
        "isin_computed": ({}, _ISO, _ISO_BOTH)[len(rates)],
        "legs": (LEGS,),
    }
    return Product("Rates", "Swap", use_case, attributes=attributes, **declared | more)


def _cap_or_floor(use_case: str, letter: str, rates: Domain, since: int, **more: Any) -> Product:
    """Declares a cap or floor, whose rate the templates call an index."""
    term = "underlying_instrument_index_term"
    return Product(
        "Rates",
        "Option",
        use_case,
        attributes=lambda form: (
            p.CURRENCY,
            p.underlier(form, p.index(rates), "FPML"),
            attribute(f"{term}_value", d.TERM),
            attribute(f"{term}_unit", d.UNIT),
            p.OPTION_TYPE,
            p.delivery(form, "CASH"),
            p.contract(form),
            _term(form, since),
        ),
        cfi=f"HR{letter}?M?",
        short=f"NA/O {abbr.rate_option} Epn {{notional_currency}} [{name_parts.date}]",
        full=f"Rates Option {abbr.cap_or_floor} {_TERM} {{underlying_instrument_index}} "
        f"{{{term}_value}} {{{term}_unit}} {name_parts.date}",
        isin_version=f"{since}M1",
        computed={"option_exercise_style": Fixed("EURO")},
        isin_computed={"iso_underlying_instrument_index": name_parts.iso_index_rate},
        unseen={"full_name:option_type": ("OPTL",)},
        **more,
    )


def _non_standard_swap(form: Form) -> Declared:
    several = d.many(d.ANY_RATE)
    if form.isin:
        legs = leg_fields(several), group("OtherLeg", leg_fields(several, side="other_leg_"), required=False)
    else:
        legs = loose_leg(form), loose_leg(form, "other_leg_")
    settles = p.delivery(form, choices=p.CASH_OR_PHYSICAL)
    return p.CURRENCY, optional(p.OTHER_CURRENCY), legs, SCHEDULE, settles, p.contract(form), _term(form)


def _non_standard_option(form: Form) -> Declared:
    return (
        p.CURRENCY,
        leg_fields(d.many(d.ANY_RATE)) if form.isin else loose_leg(form),
        p.asset_type(*_OPTION_ASSETS),
        p.LOOSE_OPTION[0],
        attribute("valuation_method_or_trigger", choice(*d.VALUATIONS, "Cap", "Floor")),
        p.delivery(form),
        p.contract(form),
        _term(form),
    )


_SEEN: dict[str, Any] = {"full_evidence": REAL}
_OPTION_SHORT = f"NA/O {abbr.rate_option} {abbr.style} {abbr.rate_asset} {{notional_currency}} [{name_parts.date}]"
_OPTION_FULL = f"{abbr.option} {{underlying_instrument_isin}} {{notional_currency}} {name_parts.date}"

PRODUCTS = (
    _swap("Fixed_Float", letter="C", words="Fxd Flt", rates=(d.FLOATING,), **_SEEN),
    _swap("Fixed_Float_OIS", letter="H", words="OIS", rates=(d.FLOATING,), **_SEEN),
    _swap("Fixed_Float_Zero_Coupon", letter="Z", words="Zero Cpn", rates=(d.FLOATING,)),
    _swap("Fixed_Fixed", letter="D", words="Fxd Fxd"),
    _swap("Basis", letter="A", words="Flt Flt", rates=(d.FLOATING, d.FLOATING)),
    _swap("Basis_OIS", letter="H", words="Flt Flt OIS", rates=(d.FLOATING, d.FLOATING)),
    _swap("Cross_Currency_Basis", letter="A", words="Flt Flt", rates=(d.FLOATING, d.FLOATING), **_SEEN),
    _swap("Cross_Currency_Fixed_Fixed", letter="D", words="Fxd Fxd"),
    _swap("Cross_Currency_Fixed_Float", letter="C", words="Fxd Flt", rates=(d.FLOATING,), **_SEEN),
    _swap(
        "Cross_Currency_Fixed_Float_NDS",
        letter="C",
        words=f"Fxd Flt {abbr.cash:?}",
        rates=(d.FLOATING,),
        settles="CASH",
    ),
    _swap("Cross_Currency_Zero_Coupon", letter="Z", words="Zero Cpn", rates=(d.FLOATING,)),
    _swap("Cross_Currency_Inflation_Swap", letter="G", words="Infl Idx", rates=(d.INFLATION,)),
    _swap("Inflation_Swap", letter="G", words="Infl Idx", rates=(d.INFLATION,)),
    _swap("Inflation_Fixed_Float_YoY", letter="G", words="Infl Idx", rates=(d.INFLATION,)),
    _swap("Inflation_Fixed_Float_Zero_Coupon", letter="G", words="Infl Idx", rates=(d.INFLATION,), since=1),
    _swap("Inflation_Basis_YoY", letter="G", words="Infl Idx", rates=(d.INFLATION, d.INFLATION), since=1),
    _swap("Inflation_Basis_Zero_Coupon", letter="G", words="Infl Idx", rates=(d.INFLATION, d.INFLATION)),
    _swap(
        "Inflation_Basis",
        letter="G",
        words=f"Infl Idx {name_parts.floats:?}",
        rates=(d.INFLATION, d.ANY_RATE),
        nested=_inflation_basis_legs,
        legs=(LEGS._replace(only="inflation-rates"),),
    ),
    Product(
        "Rates",
        "Swap",
        "Non_Standard",
        attributes=_non_standard_swap,
        cfi="SRM???",
        short=f"NA/Rts Swaps Oth {{notional_currency}} {{other_notional_currency?}} [{name_parts.date}]",
        full=f"Rates Swap Non_Standard {_TERM} {_LEG} {name_parts.date}",
        isin_version="2M1",
        computed={"single_or_multi_currency": name_parts.currencies},
        isin_computed=_ISO_BOTH,
        legs=(LEGS,),
    ),
    Product(
        "Rates",
        "Forward",
        "FRA_Index",
        attributes=lambda form: (
            p.CURRENCY,
            leg(form, d.FLOATING),
            p.delivery(form, "PHYS", p.CASH_OR_PHYSICAL),
            p.contract(form),
            _term(form),
        ),
        cfi="JRIXF?",
        short=f"NA/Fwd Pr Int Rt Idx {{notional_currency}} [{name_parts.date}]",
        full=f"Rates Forward FRA_Index {_TERM} {_LEG} {name_parts.date}",
        isin_version="2M1",
        isin_computed=_ISO,
        **_SEEN,
    ),
    Product(
        "Rates",
        "Forward",
        "FRA_Other",
        attributes=lambda form: (
            p.CURRENCY,
            p.security(form),
            p.asset_type("Options", "Other"),
            p.delivery(form, "PHYS", p.CASH_OR_PHYSICAL),
            p.contract(form),
        ),
        cfi="JR?XF?",
        short=f"NA/Fwd Pr {abbr.rate_asset} {{notional_currency}} [{name_parts.date}]",
        full=f"Rates Forward FRA_Other {{underlying_instrument_isin}} {{notional_currency}} {name_parts.date}",
        **_SEEN,
    ),
    Product(
        "Rates",
        "Forward",
        "Debt",
        attributes=lambda form: (
            p.CURRENCY,
            p.securities(form),
            p.trigger("CFD", d.FORWARD_PRICE, d.SPREADBETS),
            p.delivery(form, choices=p.CASH_OR_PHYSICAL),
            p.contract(form),
        ),
        cfi="JRMX??",
        short=f"NA/Fwd Dbt Oth {{notional_currency}} [{name_parts.date}]",
        full=f"Rates Forward Debt {name_parts.isins} {{notional_currency}} {name_parts.date}",
        evidence=INFERRED,
        full_evidence=INFERRED,
    ),
    _cap_or_floor(
        "CapFloor",
        letter="M",
        rates=d.FLOATING,
        since=2,
        additions=(Addition(p.asset_type("Interest Rate Index"), isin_version="3", upi_version="2"),),
        **_SEEN,
    ),
    _cap_or_floor("Inflation_CapFloor", letter="G", rates=d.INFLATION, since=1),
    Product(
        "Rates",
        "Option",
        "Swaption",
        attributes=lambda form: (
            p.CURRENCY,
            p.swap_beneath(form, (*_SWAP_ASSETS, "Other")),
            p.OPTION,
            p.delivery(form),
            p.contract(form),
        ),
        cfi="HR????",
        short=_OPTION_SHORT,
        full=f"Rates Option Swaption {_OPTION_FULL}",
        isin_version="1M2",
        computed={"underlying_asset_type": Inherited("asset_type")},
        underlier=Underlier("Rates", inherits={name: name for name in _SWAP_ASSETS}),
        unseen={"full_name:option_type": ("OPTL",)},
        **_SEEN,
    ),
    Product(
        "Rates",
        "Option",
        "Debt_Option",
        attributes=lambda form: (p.CURRENCY, p.security(form), p.OPTION, p.delivery(form), p.contract(form)),
        cfi="HRM???",
        short=_OPTION_SHORT,
        full=f"Rates Option Debt_Option {_OPTION_FULL}",
        unseen={"full_name:option_type": ("OPTL",)},
        **_SEEN,
    ),
    Product(
        "Rates",
        "Option",
        "Non_Standard",
        attributes=_non_standard_option,
        cfi="HR????",
        short=f"NA/O Nstd {abbr.rate_asset} {{notional_currency}} [{name_parts.date}]",
        full=f"Rates Option Non_Standard {_TERM} {{notional_currency}} {name_parts.iso_rate} {name_parts.date}",
        isin_version="2M1",
        isin_computed=_ISO,
        unseen={
            "underlying_asset_type": ("Forwards", "Futures", "Interest Rate Index"),
            "valuation_method_or_trigger": ("Cap", "Floor"),
        },
    ),
)
