"""Foreign exchange products."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .. import abbreviations as abbr
from .. import cfi, name_parts
from .. import domains as d
from ..domains import choice
from ..layout import Declared, attribute, optional
from ..product import INFERRED, REAL, Addition, Form, Legs, Product
from ..sources import Fixed, Inherited
from . import parts as p

SETTLEMENT = attribute("settlement_currency", d.CURRENCY)
PLACE = attribute("place_of_settlement", d.PLACE)
FORWARD_TRIGGERS = (d.CFD, d.FORWARD_PRICE, d.SPREADBETS)


def pair(form: Form) -> Declared:
    """Declares the two currencies, which are an FX product's underlier."""
    return p.underlier(form, p.CURRENCY, "CCY"), p.underlier(form, p.OTHER_CURRENCY, "CCY", "OtherUnderlier")


def _product(
    kind: str, use_case: str, attributes: Callable[[Form], Declared], code: str, words: str, **more: Any
) -> Product:
    """Declares an FX product. `words` start its short name, and `named` replaces the use case in its full name."""
    pair_and_date = f"{{notional_currency}} {{other_notional_currency}} [{name_parts.date}]"
    declared: dict[str, Any] = {
        "short": f"NA/{words} {pair_and_date}",
        "full": f"Foreign_Exchange {kind} {more.pop('named', use_case)} {pair_and_date}",
        "underlier_name": "{notional_currency} {other_notional_currency}",
        "isin_computed": {"fx_type": name_parts.fx_type} | more.pop("isin_computed", {}),
        "legs": (Legs(flips_option=kind == "Option"),),
    }
    return Product("Foreign_Exchange", kind, use_case, attributes=attributes, cfi=code, **declared | more)


def _forward(use_case: str, code: str, words: str, settles: str, *, expires: bool = True, **more: Any) -> Product:
    """Declares a forward that by default `settles` in CASH or PHYS."""

    def attributes(form: Form) -> Declared:
        return (
            pair(form),
            settles == "CASH" and SETTLEMENT,
            (form.isin or "upi_computed" not in more) and p.delivery(form, settles, p.CASH_OR_PHYSICAL),
            p.contract(form) if expires else p.multiplier(form),
        )

    if not expires:
        more["isin_computed"] = {"expiry_date": Fixed("9999-12-31")}
    return _product("Forward", use_case, attributes=attributes, code=code, words=f"Fwd {words}", **more)


def _option(use_case: str, code: str, words: str, settles: str | None, extra: Declared = (), **more: Any) -> Product:
    """Declares an option that has these `extra` attributes."""

    def attributes(form: Form) -> Declared:
        return pair(form), p.OPTION_TYPE, p.STYLE, extra, p.delivery(form, settles), p.contract(form)

    return _product("Option", use_case, attributes=attributes, code=code, words=f"O {words} {abbr.fx_option}", **more)


def _valuation(*choices: str) -> Declared:
    return attribute("valuation_method_or_trigger", choice(*choices))


def _non_deliverable_option(form: Form) -> Declared:
    choices = p.ANY_DELIVERY if form.before(1, 1) or form.any_version else ("CASH",)
    valuation = _valuation("Vanilla", "Asian", "Lookback", "Other Path Dependent", "Other")
    settles = form.isin and p.delivery(form, "CASH", choices)
    return pair(form), p.OPTION_TYPE, p.STYLE, valuation, SETTLEMENT, settles, p.contract(form)


def _swap(use_case: str, words: str, forwards: tuple[str, ...], *, deliverable: bool, **more: Any) -> Product:
    """Declares an FX swap. Its ISIN names two `forwards`, and takes its currencies and dates from them."""

    def attributes(form: Form) -> Declared:
        # Version 1M2 renamed OPTL to CASH and began to insist on OTC ISINs for the legs.
        old = form.before(1, 2) or form.any_version
        of_version = ("PHYS", "OPTL") if old else p.CASH_OR_PHYSICAL
        choices = p.ANY_DELIVERY if form.any_version else of_version
        settles = p.delivery(form, "PHYS" if deliverable else None, choices)
        if form.upi:
            return pair(form), not deliverable and optional(SETTLEMENT, PLACE), settles
        legs = (attribute(f"instrument_isin_{side}_leg", d.ISIN if old else d.OTC_ISIN) for side in ("near", "far"))
        return *legs, settles, p.multiplier(form)

    inherited = ["notional_currency", "other_notional_currency", "expiry_date"]
    computed = {}
    if not deliverable:
        inherited += ["near_leg_expiry_date", "settlement_currency", "place_of_settlement"]
        computed = {"iso_place_of_settlement": name_parts.iso_place}
    return _product(
        "Swap",
        use_case,
        attributes=attributes,
        code="SFCXX?",
        words=f"Swaps {words}",
        named=words,
        isin_version="1M2",
        upi_version="1M2",
        isin_computed={name: Inherited(name) for name in inherited} | computed,
        forwards=forwards,
        renamed={"delivery_type": ("OPTL", "CASH")},
        full_evidence=REAL,
        **more,
    )


_SEEN: dict[str, Any] = {"full_evidence": REAL}
_CASH: dict[str, Any] = {"upi_computed": {"delivery_type": Fixed("CASH")}, "rules": ("delivery.cash_only",), **_SEEN}
_PLACED: dict[str, Any] = {"isin_computed": {"iso_place_of_settlement": name_parts.iso_place}, **_SEEN}

PRODUCTS = (
    _forward("Forward", code="JFTXF?", words="", settles="PHYS", named="", **_SEEN),
    _forward("NDF", code="JFTXF?", words="NDF", settles="CASH", **_CASH),
    _forward("Vol_Var", code="JFRXF?", words="VolVar", settles="CASH"),
    _forward(
        "Rolling_Spot",
        code="JFTXF?",
        words="Rlg Spot",
        settles="CASH",
        expires=False,
        additions=(Addition(p.trigger("Rolling spot"), isin_version="2", upi_version="2"),),
    ),
    _forward(
        "Contract_For_Difference",
        code="JFTXC?",
        words="CFD",
        settles="CASH",
        expires=False,
        aliases=("Contract_for_Difference",),
    ),
    _forward("Spreadbet", code="JFTXS?", words="Spread", settles="CASH", expires=False),
    _forward(
        "TARF", code="JFTXF?", words="", settles="PHYS", isin_version="1", evidence=INFERRED, full_evidence=INFERRED
    ),
    _product(
        "Forward",
        "Non_Standard",
        attributes=lambda form: (
            pair(form),
            optional(SETTLEMENT, PLACE),
            p.asset_type(*cfi.values("JF", "underlying_asset_type")),
            p.trigger(*FORWARD_TRIGGERS, "Rolling spot"),
            p.delivery(form, choices=p.CASH_OR_PHYSICAL),
            p.contract(form),
        ),
        code="JF?X??",
        words="FX Fwd Nstd",
        unseen={"return_or_payout_trigger": ("Rolling spot",)},
        **_PLACED,
    ),
    _option("Vanilla_Option", code="HFT?V?", words="Van", settles="PHYS", **_SEEN),
    _option("Barrier_Option", code="HFT?B?", words="Bar", settles=None, extra=(SETTLEMENT,), **_SEEN),
    _option(
        "Digital_Option",
        code="HFT???",
        words=f"{abbr.digital}",
        settles="CASH",
        extra=(SETTLEMENT, _valuation("Digital (Binary)", "Digital Barrier")),
    ),
    _option("Target_Option", code="HFM?M?", words="Targ", settles="PHYS", **_SEEN),
    _option("Forward_Vol_Agreement", code="HFV?M?", words="Fwd Vol", settles="PHYS"),
    _product(
        "Option", "NDO", attributes=_non_deliverable_option, code="HFT???", words=f"O NDO {abbr.fx_option}", **_CASH
    ),
    _product(
        "Option",
        "Non_Standard",
        attributes=lambda form: (
            pair(form),
            optional(SETTLEMENT, PLACE),
            p.asset_type(*cfi.values("HF", "underlying_asset_type")),
            p.LOOSE_OPTION,
            p.delivery(form),
            p.contract(form),
        ),
        code="HF????",
        words="FX O Nstd",
        aliases=("FX_Non_Standard_Option",),
        **_PLACED,
    ),
    _swap("FX_Swap", words="", forwards=("Forward",), deliverable=True),
    _swap(
        "Non_Deliverable_FX_Swap",
        words="NDS",
        forwards=("NDF", "Non_Standard"),
        deliverable=False,
        aliases=("FX_Swap_NDS",),
    ),
)
