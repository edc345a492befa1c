"""Tells the product of an interest rate swap from its two legs."""

from __future__ import annotations

from collections.abc import Sequence

from .elements import Section
from .legs import Leg, add_delivery_type, add_rate, classify_payments, read_leg
from .overnight import is_overnight
from .terms import ProductTerms, UnsupportedError

#: The leg with an index is the DSB's first leg, and an inflation index goes before any other.
_LEG_ORDER = ("inflation", "floating", "fixed")
#: By the kinds of the legs: the use case in one currency, and in two.
_USE_CASES = {
    ("fixed", "fixed"): ("Fixed_Fixed", "Cross_Currency_Fixed_Fixed"),
    ("floating", "fixed"): ("Fixed_Float", "Cross_Currency_Fixed_Float"),
    ("floating", "floating"): ("Basis", "Cross_Currency_Basis"),
    ("inflation", "fixed"): ("Inflation_Fixed_Float", "Cross_Currency_Inflation_Swap"),
    ("inflation", "floating"): ("Inflation_Basis", None),
    ("inflation", "inflation"): ("Inflation_Basis", None),
}
#: Where the fixed leg states one amount, which is what the DSB means by zero coupon.
_ZERO_COUPON_USE_CASES = {
    "Fixed_Float": "Fixed_Float_Zero_Coupon",
    "Cross_Currency_Fixed_Float": "Cross_Currency_Zero_Coupon",
}
#: Only these use cases compete with an OIS template. Two currencies have none.
_OIS_USE_CASES = {"Fixed_Float": "Fixed_Float_OIS", "Basis": "Basis_OIS", "Fixed_Float_Zero_Coupon": None}
_INFLATION_USE_CASES = ("Inflation_Fixed_Float_Zero_Coupon", "Inflation_Fixed_Float_YoY")


class _UnsettledError(Exception):
    """The swap fits more than one use case. The message says why."""

    def __init__(self, message: str, use_cases: Sequence[str]) -> None:
        super().__init__(message)
        self.use_cases = use_cases


def refuse_one_sided_termination(product: Section) -> None:
    """Refuses a right of one party to end the trade, which is an option. A mutual break clause changes no product."""
    provision = product.optional_section("earlyTerminationProvision")
    if provision:
        provision.optional_section("optionalEarlyTermination")


def read_legs(swap: Section) -> list[Leg]:
    """Returns a swap's two legs in the DSB's order, and refuses a swap with an option in it."""
    streams = swap.all("swapStream")
    if len(streams) != 2:
        raise UnsupportedError(f"with {len(streams)} `swapStream` in place of two")
    legs = [read_leg(Section(stream, "swapStream")) for stream in streams]

    refuse_one_sided_termination(swap)
    for leg in legs:
        if leg.rate and (leg.rate.has("capRateSchedule") or leg.rate.has("floorRateSchedule")):
            raise UnsupportedError("with a cap or floor on a leg")
    # An inflation swap may name a bond, from which it takes the index if that is not published.
    if swap.optional_section("additionalTerms") and not any(leg.kind == "inflation" for leg in legs):
        raise UnsupportedError("that refers to a bond, as an asset swap does,")
    return sorted(legs, key=lambda leg: _LEG_ORDER.index(leg.kind))


def _choose_inflation_style(swap: Section, legs: list[Leg]) -> str:
    """Returns the end of the use case: `Zero_Coupon` or `YoY`."""
    payments = {classify_payments(leg) for leg in legs}
    stated_styles = {leg.rate.text("calculationStyle") for leg in legs if leg.rate} - {""}
    if payments == {"yearly"} and stated_styles <= {"YearOnYear"}:
        return "YoY"
    if payments != {"once"} or not stated_styles <= {"ZeroCoupon"}:
        raise _UnsettledError(
            "Its payments do not show whether this inflation swap is zero-coupon or year-on-year.", _INFLATION_USE_CASES
        )
    if swap.has("additionalTerms"):
        raise _UnsettledError(
            "It is a zero-coupon inflation swap that names a bond, "
            "for which the DSB advises the year-on-year template.",
            _INFLATION_USE_CASES,
        )
    return "Zero_Coupon"


def _is_overnight_leg(leg: Leg) -> bool | None:
    """Returns None where the rate's name and the leg's terms leave it open."""
    if leg.rate is None:
        return False
    by_name = is_overnight(leg.rate.text("floatingRateIndex"))
    if by_name is not False:
        return by_name
    has_one_day_term = leg.rate.text("indexTenor", "period") == "D" and (
        leg.rate.text("indexTenor", "periodMultiplier") == "1"
    )
    return None if has_one_day_term or leg.rate.has("calculationParameters") else False


def _apply_ois_setting(use_case: str, legs: list[Leg], ois_templates: bool | None) -> str:
    """The DSB advises against its OIS templates, and most of the market uses them. So the firm must choose."""
    overnight = {_is_overnight_leg(leg) for leg in legs}
    if overnight == {False} or ois_templates is False:
        return use_case
    ois_use_case = _OIS_USE_CASES[use_case]
    possible = (use_case, ois_use_case or "Fixed_Float_OIS")
    if ois_templates is None:
        raise _UnsettledError(
            "The DSB and the market differ on whether an overnight swap takes an OIS template. "
            "Set `ois_templates` to true or false under [fpml] in the mapping.",
            possible,
        )
    if True not in overnight or ois_use_case is None:
        raise _UnsettledError(f"Its terms fit both {use_case} and an OIS template.", possible)
    return ois_use_case


def _choose_use_case(swap: Section, legs: list[Leg], ois_templates: bool | None) -> str:
    first, second = legs
    is_cross_currency = first.currency != second.currency
    use_case = _USE_CASES[first.kind, second.kind][is_cross_currency]
    if use_case is None:
        raise UnsupportedError(f"of an inflation leg against a {second.kind} leg in another currency")

    if first.states_amount or second.states_amount:
        if use_case not in _ZERO_COUPON_USE_CASES or classify_payments(second) != "once":
            raise UnsupportedError("with a `knownAmountSchedule` that is not one amount against a floating rate")
        use_case = _ZERO_COUPON_USE_CASES[use_case]
    if use_case in _OIS_USE_CASES:
        return _apply_ois_setting(use_case, legs, ois_templates)
    if first.kind == "inflation" and second.kind != "floating" and not is_cross_currency:
        return f"{use_case}_{_choose_inflation_style(swap, legs)}"
    return use_case


def _add_notional_schedule(terms: ProductTerms, legs: list[Leg]) -> None:
    schedules = {leg.schedule for leg in legs if not leg.states_amount}
    if "unreadable" in schedules:
        terms.doubts["notional_schedule"] = "A step of its notional cannot be read."
    elif schedules == {"fx-linked", "Constant"}:
        # Whether a notional that resets with an exchange rate is Constant or Custom is the firm's convention.
        terms.attributes["notional_schedule"] = None
    elif "fx-linked" in schedules:
        terms.doubts["notional_schedule"] = "Its notional resets with an exchange rate, and no leg's is constant."
    else:
        legs_agree = len(schedules) == 1
        terms.attributes["notional_schedule"] = schedules.pop() if legs_agree else "Custom"


def describe_swap(swap: Section, legs: list[Leg], ois_templates: bool | None) -> ProductTerms:
    """Returns the product of a swap with these legs, as `read_legs` gives them."""
    terms = ProductTerms()
    try:
        terms.product = f"Rates.Swap.{_choose_use_case(swap, legs, ois_templates)}"
    except _UnsettledError as error:
        terms.doubts["product"] = str(error)
        terms.possible_products = [f"Rates.Swap.{use_case}" for use_case in error.use_cases]

    first, second = legs
    terms.attributes["notional_currency"] = first.currency
    if second.currency != first.currency:
        terms.attributes["other_notional_currency"] = second.currency
    if first.rate:
        add_rate(terms, first.rate)
    if second.rate:
        add_rate(terms, second.rate, "other_leg_reference_rate")
    _add_notional_schedule(terms, legs)
    add_delivery_type(terms, legs, otherwise="PHYS")
    return terms


def read_swap(swap: Section, ois_templates: bool | None) -> ProductTerms:
    """Returns the product of a `swap`."""
    return describe_swap(swap, read_legs(swap), ois_templates)
