"""Tells the product of an FRA, a cap, a floor or a swaption."""

from __future__ import annotations

from .elements import Section
from .legs import Leg, add_delivery_type, add_rate, read_leg
from .swaps import describe_swap, read_legs, refuse_one_sided_termination
from .taxonomy import refuse_other_taxonomy
from .terms import ProductTerms, UnsupportedError

EXERCISE_STYLES = {"europeanExercise": "EURO", "americanExercise": "AMER", "bermudaExercise": "BERM"}
#: As in FIX, the right to pay fixed is a call, and the right to receive it a put.
_SWAPTION_TYPES = {"Payer": "CALL", "Receiver": "PUTO", "Straddle": "OPTL"}


def read_fra(fra: Section) -> ProductTerms:
    """Returns the product of an `fra`. FpML does not give its delivery type, which is the firm's convention."""
    terms = ProductTerms("Rates.Forward.FRA_Index")
    terms.attributes["notional_currency"] = fra.required_text("notional", "currency")
    add_rate(terms, fra)
    return terms


def read_cap_or_floor(cap_floor: Section) -> ProductTerms:
    """Returns the product of a `capFloor`. Unless it is non-deliverable, its delivery type is the firm's convention."""
    refuse_one_sided_termination(cap_floor)
    leg = read_leg(cap_floor.section("capFloorStream"))
    if leg.rate is None:
        raise UnsupportedError("without a floating rate")
    is_cap = leg.rate.optional_section("capRateSchedule") is not None
    is_floor = leg.rate.optional_section("floorRateSchedule") is not None
    if is_cap and is_floor:
        raise UnsupportedError("that is a collar, with both a cap and a floor,")
    if not is_cap and not is_floor:
        raise UnsupportedError("without a cap rate or a floor rate")

    terms = ProductTerms("Rates.Option.Inflation_CapFloor" if leg.kind == "inflation" else "Rates.Option.CapFloor")
    terms.attributes["notional_currency"] = leg.currency
    terms.attributes["option_type"] = "CALL" if is_cap else "PUTO"
    add_rate(terms, leg.rate)
    add_delivery_type(terms, [leg], otherwise=None)
    return terms


def _find_party(section: Section, role: str) -> str | None:
    reference = section.one(f"{role}PartyReference")
    return None if reference is None else reference.get("href")


def _find_buyers_side(swaption: Section, legs: list[Leg]) -> str | None:
    """Returns `Payer` if the buyer would pay the swap's fixed leg, `Receiver` if it would receive it, or None."""
    fixed_legs = [leg for leg in legs if leg.kind == "fixed"]
    buyer = _find_party(swaption, "buyer")
    if len(fixed_legs) != 1 or buyer is None:
        return None
    pays = buyer == _find_party(fixed_legs[0].stream, "payer")
    receives = buyer == _find_party(fixed_legs[0].stream, "receiver")
    if pays == receives:
        return None
    return "Payer" if pays else "Receiver"


def _choose_swaption_type(swaption: Section, legs: list[Leg]) -> str | None:
    """Returns the DSB's option type, or None if the trade does not show it or contradicts itself."""
    straddle = swaption.text("swaptionStraddle")
    if straddle not in ("", "true", "1", "false", "0"):
        return None
    stated = swaption.text("optionType")
    is_straddle = straddle in ("true", "1") or (not straddle and stated == "Straddle")
    shown = "Straddle" if is_straddle else _find_buyers_side(swaption, legs)
    if stated and shown and stated != shown:
        return None
    return _SWAPTION_TYPES.get(shown or stated)


def read_swaption(swaption: Section, ois_templates: bool | None) -> ProductTerms:
    """Returns the product of a `swaption`, with the attributes of its swap beside its own."""
    swap = swaption.section("swap")
    legs = read_legs(swap)
    if legs[0].currency != legs[1].currency:
        raise UnsupportedError("on a cross-currency swap")
    if swaption.has("cashSettlement") and swaption.has("physicalSettlement"):
        raise UnsupportedError("with both `cashSettlement` and `physicalSettlement`")

    underlying = describe_swap(swap, legs, ois_templates)
    if underlying.product:
        refuse_other_taxonomy(swap, underlying.product)
    terms = ProductTerms("Rates.Option.Swaption", dict(underlying.attributes))
    terms.possible_products = underlying.possible_products
    for name, doubt in underlying.doubts.items():
        is_also_the_options = name in ("product", "delivery_type")
        terms.doubts[f"underlying_{name}" if is_also_the_options else name] = doubt
    terms.attributes |= {
        "underlying_product": underlying.product,
        "underlying_delivery_type": underlying.attributes.get("delivery_type"),
        "option_type": _choose_swaption_type(swaption, legs),
        "option_exercise_style": EXERCISE_STYLES[swaption.choice(*EXERCISE_STYLES)],
        "valuation_method_or_trigger": "Vanilla",
        "delivery_type": "CASH" if swaption.has("cashSettlement") else "PHYS",
    }
    if terms.attributes["option_type"] is None:
        terms.doubts["option_type"] = "It does not show whether its buyer would pay or receive a fixed rate."
    return terms
