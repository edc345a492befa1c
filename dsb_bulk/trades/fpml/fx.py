"""Tells the product of an FX forward, swap or option."""

from __future__ import annotations

from datetime import date

import numpy as np

from ...readers.xml import Element
from .elements import Section, find, find_text, parse_date, parse_decimal
from .rates import EXERCISE_STYLES
from .taxonomy import list_taxonomy_words
from .terms import ProductTerms, UnsupportedError

_FORWARD = "Foreign_Exchange.Forward."
_OPTION = "Foreign_Exchange.Option."
_SWAP = "Foreign_Exchange.Swap."
_OFFSHORE_YUAN = "CNH"
_CURRENCY_ATTRIBUTES = ("notional_currency", "other_notional_currency", "settlement_currency")
#: Spot settles within two business days. We have no calendars, and a week of holidays can make that seven weekdays.
_SPOT_WEEKDAYS = 2
_SPOT_WEEKDAYS_OVER_HOLIDAYS = 7


def _read_exchange(leg: Section) -> dict[str, str | None]:
    """Reads the currencies of one exchange, and how it settles."""
    attributes: dict[str, str | None] = {
        "notional_currency": leg.required_text("exchangedCurrency1", "paymentAmount", "currency"),
        "other_notional_currency": leg.required_text("exchangedCurrency2", "paymentAmount", "currency"),
        "delivery_type": "PHYS",
    }
    if leg.has("nonDeliverableSettlement"):
        attributes["settlement_currency"] = leg.required_text("nonDeliverableSettlement", "settlementCurrency")
        attributes["delivery_type"] = "CASH"
    return attributes


def _has_offshore_yuan(terms: ProductTerms) -> bool:
    return any(terms.attributes.get(name) == _OFFSHORE_YUAN for name in _CURRENCY_ATTRIBUTES)


def _restate_offshore_yuan(terms: ProductTerms, product: str) -> None:
    """CNH is no ISO currency. The DSB asks for its Non_Standard product, in CNY and settled in Hong Kong."""
    terms.product = product
    terms.attributes["place_of_settlement"] = "Hong Kong"
    for name in _CURRENCY_ATTRIBUTES:
        if terms.attributes.get(name) == _OFFSHORE_YUAN:
            terms.attributes[name] = "CNY"


def _count_weekdays_to_settlement(leg: Section, trade_date: date | None) -> int | None:
    names = [name for name in ("valueDate", "currency1ValueDate", "currency2ValueDate") if leg.has(name)]
    value_dates = [day for day in (parse_date(leg.text(name)) for name in names) if day]
    if trade_date is None or not names or len(value_dates) < len(names):
        return None
    return int(np.busday_count(trade_date, max(value_dates)))


def _doubt_forward(leg: Section, trade_date: date | None) -> str | None:
    """Refuses spot, which FpML writes as it does a forward. Returns why the trade could be either, or None."""
    weekdays = _count_weekdays_to_settlement(leg, trade_date)
    if weekdays is None or weekdays < 0:
        return "Its trade date and value date do not show whether it is spot or a forward."
    if weekdays <= _SPOT_WEEKDAYS:
        raise UnsupportedError("that is FX spot, settling within two business days,")

    has_forward_points = bool(parse_decimal(leg.text("exchangeRate", "forwardPoints")))
    is_called_forward = "Forward" in list_taxonomy_words(leg)
    if weekdays > _SPOT_WEEKDAYS_OVER_HOLIDAYS or has_forward_points or is_called_forward:
        return None
    return f"It settles after {weekdays} weekdays and has no forward points, so it may be spot over holidays."


def read_forward(leg: Section, trade_date: date | None) -> ProductTerms:
    """Returns the product of an `fxSingleLeg`."""
    terms = ProductTerms(attributes=_read_exchange(leg))
    if leg.has("nonDeliverableSettlement"):
        terms.product = _FORWARD + "NDF"
    else:
        doubt = _doubt_forward(leg, trade_date)
        if doubt:
            terms.doubts["product"] = doubt
            terms.possible_products = [_FORWARD + "Forward"]
            return terms
        terms.product = _FORWARD + "Forward"

    if _has_offshore_yuan(terms):
        _restate_offshore_yuan(terms, _FORWARD + "Non_Standard")
        terms.attributes["return_or_payout_trigger"] = "Forward price of underlying instrument"
    return terms


def read_fx_swap(swap: Section) -> ProductTerms:
    """Returns the product of an `fxSwap`."""
    near = _read_exchange(swap.section("nearLeg"))
    far = _read_exchange(swap.section("farLeg"))
    far_turned_round = far | {
        "notional_currency": far["other_notional_currency"],
        "other_notional_currency": far["notional_currency"],
    }
    if near not in (far, far_turned_round):
        raise UnsupportedError("whose legs differ in their currencies or their settlement")

    is_deliverable = near["delivery_type"] == "PHYS"
    terms = ProductTerms(_SWAP + ("FX_Swap" if is_deliverable else "Non_Deliverable_FX_Swap"), near)
    if _has_offshore_yuan(terms):
        raise UnsupportedError("in offshore yuan (CNH)")
    return terms


def _read_exercise_style(option: Section) -> str:
    return EXERCISE_STYLES[option.choice("europeanExercise", "americanExercise")]


def read_fx_option(option: Section) -> ProductTerms:
    """Returns the product of an `fxOption`.

    The DSB's option type is that of the first currency. So every option is a call, with its call currency first.
    """
    features = option.optional_section("features")
    has_barrier = features is not None and features.has("barrier")
    is_deliverable = not option.has("cashSettlement")
    plain_use_case = "Vanilla_Option" if is_deliverable else "NDO"
    use_case = "Barrier_Option" if has_barrier else plain_use_case

    terms = ProductTerms(_OPTION + use_case)
    terms.attributes = {
        "notional_currency": option.required_text("callCurrencyAmount", "currency"),
        "other_notional_currency": option.required_text("putCurrencyAmount", "currency"),
        "option_type": "CALL",
        "option_exercise_style": _read_exercise_style(option),
        "valuation_method_or_trigger": "Barrier" if has_barrier else "Vanilla",
        "delivery_type": "PHYS" if is_deliverable else "CASH",
    }
    if not is_deliverable:
        terms.attributes["settlement_currency"] = option.required_text("cashSettlement", "settlementCurrency")
    if _has_offshore_yuan(terms):
        _restate_offshore_yuan(terms, _OPTION + "Non_Standard")
    return terms


def _read_quoted_pair(condition: Element) -> tuple[str, str]:
    """Returns the currency that is priced, and the currency of its price."""
    pair = find(condition, "quotedCurrencyPair")
    first = find_text(pair, "currency1")
    second = find_text(pair, "currency2")
    basis = find_text(pair, "quoteBasis")
    if not first or not second or basis not in ("Currency2PerCurrency1", "Currency1PerCurrency2"):
        raise UnsupportedError("without a whole `quotedCurrencyPair`")
    return (first, second) if basis == "Currency2PerCurrency1" else (second, first)


def read_digital_option(option: Section) -> ProductTerms:
    """Returns the product of an `fxDigitalOption`, which pays a fixed amount."""
    kind = option.choice("trigger", "touch")
    conditions = option.all(kind)
    pairs = [_read_quoted_pair(condition) for condition in conditions]
    if len({frozenset(pair) for pair in pairs}) > 1:
        raise UnsupportedError("on more than one currency pair")

    terms = ProductTerms(_OPTION + "Digital_Option")
    terms.attributes = {
        "option_exercise_style": _read_exercise_style(option),
        "valuation_method_or_trigger": "Digital (Binary)" if kind == "trigger" else "Digital Barrier",
        "settlement_currency": option.required_text("payout", "currency"),
        "delivery_type": "CASH",
    }
    if kind == "trigger" and len(conditions) == 1:
        # To be paid when a currency ends above a level is a call on that currency.
        first, second = pairs[0]
        side = find_text(conditions[0], "triggerCondition").removeprefix("AtOr")
        terms.attributes["option_type"] = {"Above": "CALL", "Below": "PUTO"}.get(side)
        if terms.attributes["option_type"] is None:
            terms.doubts["option_type"] = "Its `triggerCondition` cannot be read."
    else:
        # A touch or a range is no call or put, so its type is the firm's convention, for the pair in the DSB's order.
        first, second = sorted(pairs[0])
    terms.attributes["notional_currency"] = first
    terms.attributes["other_notional_currency"] = second

    if _has_offshore_yuan(terms):
        _restate_offshore_yuan(terms, _OPTION + "Non_Standard")
    return terms
