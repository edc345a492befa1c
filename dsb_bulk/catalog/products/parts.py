"""Parts that products of several asset classes share."""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from typing import Any

from .. import domains as d
from .. import name_parts
from ..domains import Domain, choice
from ..layout import Declared, Field, Implied, OneOf, Switch, attribute, group, one_of, optional, together
from ..product import Form

CURRENCY = attribute("notional_currency", d.CURRENCY)
OTHER_CURRENCY = attribute("other_notional_currency", d.CURRENCY)
EXPIRY = attribute("expiry_date", d.DATE)
OPTION_TYPE = attribute("option_type", choice("CALL", "PUTO", "OPTL"))
STYLE = attribute("option_exercise_style", choice("EURO", "AMER", "BERM"))
VALUATION = attribute("valuation_method_or_trigger", choice(*d.VALUATIONS))
OPTION = (OPTION_TYPE, STYLE, VALUATION)
#: A non-standard option need not say its type and style.
LOOSE_OPTION = (together(OPTION_TYPE, STYLE), VALUATION)
CHARACTERISTIC = attribute("underlier_characteristic", choice("Single", "Basket"))
SINGLE = Implied("underlier_characteristic", "Single")
BASKET = Implied("underlier_characteristic", "Basket")

TENOR = (attribute("term_of_contract_value", d.COUNT), attribute("term_of_contract_unit", d.UNIT))
TENOR_OR_DATES = one_of(
    TENOR,
    (
        attribute("effective_date", d.DATE),
        attribute("expiry_date_adjusted", Domain("flag", ("false",)), required=False),
        attribute("tenor_calculation_method", choice("ESMA"), required=False),
    ),
)

CASH_OR_PHYSICAL = ("CASH", "PHYS")
ANY_DELIVERY = ("CASH", "PHYS", "OPTL")


def defaulted(form: Form, part: Field, default: str | None) -> Field:
    """Gives a field its default. Only the ISIN requests of standard products may leave one out."""
    if default and form.isin and form.request and form.standard:
        return replace(part, required=False, default=default)
    return part


def delivery(form: Form, default: str | None = None, choices: tuple[str, ...] = ANY_DELIVERY) -> Field:
    """Declares the delivery type."""
    return defaulted(form, attribute("delivery_type", choice(*choices)), default)


def multiplier(form: Form) -> Declared:
    """Declares the price multiplier, which only an ISIN has."""
    return form.isin and defaulted(form, attribute("price_multiplier", d.MULTIPLIER), "1")


def contract(form: Form) -> Declared:
    """Declares what an ISIN has beyond its UPI, for a product whose UPI has a currency."""
    return form.isin and (EXPIRY, multiplier(form))


def contract_in_currency(form: Form) -> Declared:
    """Declares the same for a product whose UPI has no currency."""
    return form.isin and (CURRENCY, contract(form))


def trigger(*choices: str) -> Field:
    """Declares the return or payout trigger."""
    return attribute("return_or_payout_trigger", choice(*choices))


def asset_type(*choices: str) -> Field:
    """Declares the underlying asset type."""
    return attribute("underlying_asset_type", choice(*choices))


def sourced(part: Field, source: str, stem: str = "Underlier") -> tuple[Switch, Field]:
    """Declares an underlier as a UPI request gives it: by an ID and its source."""
    return Switch(f"{stem}IDSource", (source,), retired=part.retired), replace(part, key=f"{stem}ID")


def underlier(form: Form, part: Field, source: str, stem: str = "Underlier") -> Declared:
    """Declares an underlier, with its source in a UPI request and under its own key elsewhere."""
    return sourced(part, source, stem) if form.upi_request else part


def isin(domain: Domain, key: str = "") -> Field:
    """Declares the underlying ISIN."""
    return attribute("underlying_instrument_isin", domain, key)


def index(domain: Domain) -> Field:
    """Declares the underlying index."""
    return attribute("underlying_instrument_index", domain)


def proprietary_index(asset_class: str, *, several: bool = False, repeats: bool = False) -> Field:
    """Declares one proprietary index, or `several`."""
    domain = d.proprietary(asset_class)
    return attribute("underlying_instrument_index_prop", d.many(domain, repeats=repeats) if several else domain)


@cache
def any_security_id(domain: Domain = d.SECURITY) -> OneOf:
    """Declares a security in a UPI request, by its ISIN or by an identifier that maps to one (UPI Rules 2.3)."""
    alternatives = [
        sourced(replace(isin(Domain("alternative", source=source)), retired=source == "RIC"), source)
        for source in ("FIGI", "CUSIP", "SEDOL", "RIC")
    ]
    return one_of(sourced(isin(replace(domain, templated=False)), "ISIN"), *alternatives)


def security(form: Form, on_isin: Domain = d.ISIN, on_upi: Domain = d.SECURITY) -> Declared:
    """Declares one underlying security, with the domain that its ISIN has at each level."""
    return any_security_id(on_upi) if form.upi_request else isin(on_isin if form.isin else on_upi)


def single_or_basket(
    *single: Declared, lax: bool = False, key: str = "Underlying", characteristic: str = "underlier_characteristic"
) -> Declared:
    """Declares the underlying structure of a UPI request: one underlier, or a basket (UPI Rules 4.10)."""
    basket = group("Basket", Implied(characteristic, "Basket"))
    return group(key, one_of((*single, Implied(characteristic, "Single")), basket, lax=lax))


def securities(form: Form) -> Declared:
    """Declares the bonds beneath a forward. An ISIN lists them, and a UPI has one or is a basket."""
    if form.upi_request:
        return single_or_basket(any_security_id())
    return isin(d.many(d.SECURITY)) if form.isin else (CHARACTERISTIC, optional(isin(d.SECURITY)))


def by_asset_type(singles: dict[str, Any], baskets: tuple[str, ...], *, lax: bool = False) -> Declared:
    """Declares the asset type of a non-standard UPI request: a key around one underlier, or a value for a basket."""
    branches = [
        group(name.replace("CDS on", "CDS").replace(" ", ""), Implied("underlying_asset_type", name), parts)
        for name, parts in singles.items()
    ]
    single = (group("UnderlyingAssetType", one_of(*branches, lax=lax)), SINGLE)
    return group("Underlying", one_of(single, (asset_type(*baskets), BASKET)))


UNDERLYING_UPI = attribute("underlying_instrument_upi", d.UPI)


def swap_beneath(form: Form, old_types: tuple[str, ...] = ()) -> Declared:
    """Declares a swaption's underlier. Before version 1M2 the requester also gave its asset type."""
    if form.upi:
        return underlier(form, UNDERLYING_UPI, "UPI")
    checked = replace(d.ISIN, pattern="[EZ]{2}[A-Z0-9]{9}[0-9]")
    unchecked = form.before(1, 1) or form.any_version
    return isin(d.ISIN if unchecked else checked), old_types and form.before(1, 2) and asset_type(*old_types)


#: The tail of the names of an ISIN whose product has no currency.
CURRENCY_AND_DATE = f"[{{notional_currency}} {name_parts.date}]"
