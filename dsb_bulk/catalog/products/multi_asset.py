"""Multi-asset products: any of five components, each made of the parts of its asset class."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from .. import abbreviations as abbr
from .. import domains as d
from .. import name_parts
from ..columns import COMPONENTS, within
from ..layout import Declared, Group, attribute, flatten, group, in_component, one_of, optional, together
from ..product import DOCUMENTS, INFERRED, REAL, Form, Legs, Product
from . import commodities, credit, equity, foreign_exchange, rates
from . import parts as p

_RATES = d.many(d.ANY_RATE)
_FORWARD = (d.FORWARD_PRICE, d.SPREADBETS)

#: The triggers of each component, for each instrument type. An option has none, and "Other" need not give one.
_TRIGGERS: dict[str, dict[str, tuple[str, ...]]] = {
    "Swap": {
        "credit_": credit.TRIGGER.domain.choices,
        "equity_": equity.TRIGGERS,
        "commodities_": commodities.SWAP_TRIGGER.domain.choices,
    },
    "Option": {},
    "Forward": {
        "rates_": _FORWARD,
        "credit_": _FORWARD,
        "foreign_exchange_": foreign_exchange.FORWARD_TRIGGERS,
        "equity_": foreign_exchange.FORWARD_TRIGGERS,
        "commodities_": (d.CFD, d.FORWARD_PRICE),
    },
    "Other": {
        "rates_": _FORWARD,
        "credit_": credit.TRIGGER.domain.choices,
        "foreign_exchange_": foreign_exchange.FORWARD_TRIGGERS,
        "equity_": (*equity.TRIGGERS, *_FORWARD),
        "commodities_": (d.CFD, d.FORWARD_PRICE, "Total Return"),
    },
}


def _typed(*alternatives: Declared) -> Declared:
    """Declares one underlier of any of these types, or a basket, as a UPI request gives it."""
    return p.single_or_basket(group("UnderlierType", one_of(*alternatives)))


def _term(form: Form, *, required: bool = True) -> Declared:
    if form.request:
        return group("TermofContract", p.TENOR_OR_DATES, required=required)
    return p.TENOR if required else optional(*p.TENOR)


def _forward_rates(form: Form) -> Declared:
    if form.isin:
        rate = group("ReferenceRate", rates.leg_fields(_RATES), required=False)
        return _term(form, required=False), group("Underlying", rate, optional(p.isin(d.many(d.SECURITY))), filled=True)
    if form.request:
        return _typed(rates.leg(form, d.ANY_RATE, term=d.TERM_OR_ZERO), p.any_security_id())
    return p.CHARACTERISTIC, optional(*rates.leg_fields(d.ANY_RATE), p.isin(d.SECURITY))


def _rates(form: Form, kind: str) -> Declared:
    if kind == "Forward":
        return p.CURRENCY, _forward_rates(form)
    if form.isin:
        legs: Declared = _term(form), rates.leg_fields(_RATES), together(rates.leg_fields(_RATES, side="other_leg_"))
    elif form.request:
        legs = rates.loose_leg(form), rates.loose_leg(form, "other_leg_")
    else:
        both = *rates.leg_fields(d.ANY_RATE), *rates.leg_fields(d.ANY_RATE, side="other_leg_")
        legs = p.CHARACTERISTIC, optional(*both, rates.OTHER_CHARACTERISTIC)
    return p.CURRENCY, optional(p.OTHER_CURRENCY), legs


def _credit(form: Form, kind: str) -> Declared:
    if kind == "Forward":
        return p.securities(form)
    if form.isin:
        return group("Underlying", credit.members(d.SECURITY), filled=True), optional(
            credit.OPTIONAL_SENIORITY, *credit.LOOSE_TERMS
        )
    if form.request:
        return _typed(*credit.request_underliers(form, term=d.TERM_OR_ZERO))
    return replace(p.CHARACTERISTIC, required=kind == "Swap"), credit.ONE_UNDERLIER, optional(credit.OPTIONAL_SENIORITY)


def _foreign_exchange(form: Form) -> Declared:
    return foreign_exchange.pair(form), together(foreign_exchange.SETTLEMENT, optional(foreign_exchange.PLACE))


def _equity(form: Form, kind: str, newest: int) -> Declared:
    if form.isin:
        strike = kind in ("Option", "Other") and equity.any_strike(currency_required=True, required=kind == "Option")
        return equity.members(form, newest), strike
    if form.request:
        by_name = p.sourced(equity.by_name(form, 2), "EQIDX")
        return _typed(p.any_security_id(d.STOCK), p.sourced(equity.PROPRIETARY, "PROP"), by_name)
    return replace(p.CHARACTERISTIC, required=kind in ("Swap", "Forward")), equity.one_underlier(form)


def _commodities(form: Form, kind: str) -> Declared:
    may_be_basis = kind in ("Swap", "Other")
    first_class = commodities.classes(form)
    if form.upi_request:
        second_leg = may_be_basis and commodities.request_second_leg(form)
        return p.CURRENCY, first_class, commodities.request_underlier(lax=True), second_leg

    second_class = may_be_basis and optional(p.OTHER_CURRENCY), commodities.classes(form, "other_", required=False)
    if form.isin:
        members = commodities.members(basis=may_be_basis)
        return p.CURRENCY, first_class, members, commodities.TRADE, may_be_basis and second_class

    second_underlier = optional(commodities.OTHER_PRICE, commodities.OTHER_CHARACTERISTIC)
    return (
        *(replace(part, required=kind in ("Swap", "Forward")) for part in (p.CURRENCY, p.CHARACTERISTIC)),
        commodities.classes(form, required=kind == "Swap"),
        optional(commodities.PRICE, commodities.INDEX, commodities.PROPRIETARY),
        kind != "Forward" and (second_class, second_underlier),
    )


def _components(form: Form, kind: str, newest: int) -> Group:
    """Declares `UnderlyingAssetClass`, which has an optional component for each asset class."""
    bodies = (
        _rates(form, kind),
        _credit(form, kind),
        _foreign_exchange(form),
        _equity(form, kind, newest),
        _commodities(form, kind),
    )
    components = []
    for (prefix, key), body in zip(COMPONENTS.items(), bodies, strict=True):
        choices = _TRIGGERS[kind].get(prefix)
        trigger = choices and replace(p.trigger(*choices), required=kind != "Other")
        parts = in_component(prefix, flatten(body, trigger))
        components.append(Group(key, parts, required=False, component=prefix))
    required = form.isin or form.request or kind in ("Swap", "Forward")
    return Group("UnderlyingAssetClass", tuple(components), required, filled=True)


def _flat(form: Form, kind: str) -> Declared:
    """Declares the layout before components. Whatever several asset classes can have stays in its plain column."""
    prices = d.many(d.COMMODITY_PRICE)
    strike = equity.untyped_strike(required=False) if form.before(3) else equity.any_strike(required=False)
    return (
        p.CURRENCY,
        together(p.TENOR),
        together(
            in_component("rates_", rates.leg_fields(_RATES)), together(rates.leg_fields(_RATES, side="other_leg_"))
        ),
        optional(
            p.OTHER_CURRENCY,
            foreign_exchange.SETTLEMENT,
            foreign_exchange.PLACE,
            p.isin(d.many(d.ISIN)),
            credit.lei(d.many(d.LEI)),
            p.index(d.many(d.code("credit-indices", "equity-indices"))),
            p.proprietary_index("", several=True),
            *credit.LOOSE_TERMS,
            credit.OPTIONAL_SENIORITY,
            attribute("commodities_reference_rate", prices, "ReferenceRateCommodities"),
            attribute("other_reference_rate", prices, "OtherReferenceRateCommodities"),
            *commodities.TRADE,
        ),
        commodities.classes(form, required=False),
        commodities.classes(form, "other_", required=False),
        kind != "Swap" and strike,
        kind == "Other" and together(p.OPTION_TYPE, p.STYLE),
    )


def _in(prefix: str, legs: Legs) -> Legs:
    """Returns an ordering rule for the columns of a component."""
    return legs._replace(prefix=prefix, pairs=tuple((within(prefix, first), second) for first, second in legs.pairs))


_FULL = (
    f"{{term_of_contract_value?}} {{term_of_contract_unit?}} "
    f"{name_parts.isins:?} {name_parts.leis:?} {name_parts.iso_index:?} "
    "{base_product?} {additional_sub_product?} {other_base_product?} {other_additional_sub_product?} "
    f"{name_parts.unrepeated_rate:?} {name_parts.unrepeated_other_rate:?} "
    f"{name_parts.currencies_in_full:?} {name_parts.date}"
)
_ISO = {
    "iso_delivery_type": abbr.iso_delivery,
    "iso_underlying_instrument_index": name_parts.iso_index,
    "iso_reference_rate": name_parts.iso_rate,
    "iso_other_leg_reference_rate": name_parts.iso_other_rate,
    "iso_place_of_settlement": name_parts.iso_place,
}


def _product(
    kind: str,
    code: str,
    words: str,
    deliveries: tuple[str, ...],
    option: Declared,
    newest: int,
    flat_until: int,
    **more: Any,
) -> Product:
    """Declares a multi-asset product. Its ISIN versions before `flat_until` have no components."""

    def attributes(form: Form) -> Declared:
        flat = form.isin and form.before(flat_until)
        return (
            _flat(form, kind) if flat else _components(form, kind, newest),
            not (flat and kind == "Other") and (option, p.delivery(form, choices=("Cash", "Physical", *deliveries))),
            p.contract(form),
        )

    declared: dict[str, Any] = {"isin_computed": _ISO, "evidence": INFERRED, "full_evidence": INFERRED} | more
    return Product(
        "Other",
        kind,
        "Non_Standard",
        attributes=attributes,
        cfi=code,
        short=f"NA/{words} Oth {name_parts.non_standard} "
        f"[{name_parts.one_currency:?} {name_parts.one_other_currency:?} {name_parts.date}]",
        full=f"Other {kind} Non_Standard {_FULL}",
        isin_version=str(newest),
        upi_version="2",
        legs=(_in("rates_", rates.LEGS), Legs("foreign_exchange_"), _in("commodities_", commodities.LEGS), Legs()),
        rules=(
            "legs.identical",
            "settlement.cash",
            *(credit.LIST_RULES if kind != "Forward" else ()),
            *commodities.SECOND_LEG_RULES,
        ),
        **declared,
    )


_ELECTIVE = ("Auction", "Elect at Exercise", "Non-Deliverable")

PRODUCTS = (
    _product(
        "Swap",
        code="SMMXX?",
        words="Swaps",
        deliveries=("Elect at Settlement",),
        option=(),
        newest=4,
        flat_until=3,
        evidence=DOCUMENTS,
        upi_evidence=REAL,
        full_evidence=DOCUMENTS,
    ),
    _product(
        "Option",
        code="HMM???",
        words="O",
        deliveries=_ELECTIVE,
        option=(together(p.STYLE, optional(p.OPTION_TYPE)), p.VALUATION),
        newest=5,
        flat_until=4,
        upi_evidence=REAL,
        isin_computed=_ISO | {"cfi_option_style_and_type": abbr.style_and_type},
    ),
    _product(
        "Forward",
        code="JMMXX?",
        words="<Forward>[Fwd]",
        deliveries=("Non-Deliverable",),
        option=(),
        newest=2,
        flat_until=1,
    ),
    _product(
        "Other",
        code="MMSXXX",
        words="Oth",
        deliveries=(*_ELECTIVE, "Elect at Settlement"),
        option=together(p.OPTION),
        newest=5,
        flat_until=4,
        upi_evidence=REAL,
        aliases=("Non_Standard (Miscellaneous)",),
    ),
)
