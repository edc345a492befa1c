"""Reads one leg of a swap, cap or floor: its kind, currency, rate and notional schedule."""

from __future__ import annotations

import re
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise
from typing import Literal

from ...readers.xml import Element
from .elements import Section, find, find_text, parse_date, parse_decimal
from .terms import ProductTerms, UnsupportedError

LegKind = Literal["fixed", "floating", "inflation"]
#: The DSB's four schedules, and two cases in which the leg does not give one.
Schedule = Literal["Constant", "Amortizing", "Accreting", "Custom", "fx-linked", "unreadable"]

_KINDS: dict[str, LegKind] = {
    "fixedRateSchedule": "fixed",
    "floatingRateCalculation": "floating",
    "inflationRateCalculation": "inflation",
}
_TERM_UNITS = {"D": "DAYS", "W": "WEEK", "M": "MNTH", "Y": "YEAR"}
_MONTHS_IN_A_PERIOD = {"M": 1, "Y": 12}
_COUNT = re.compile(r"\+?0*([1-9][0-9]{0,5})")


@dataclass
class Leg:
    """One `swapStream` or `capFloorStream`."""

    stream: Section
    kind: LegKind
    currency: str
    #: None for a fixed leg that states its amount, and so has no notional.
    schedule: Schedule | None
    #: The calculation of a floating or inflation rate.
    rate: Section | None = None

    @property
    def states_amount(self) -> bool:
        """Whether the leg pays a known amount, in place of a rate on a notional."""
        return self.schedule is None


def _classify_changes(changes: list[Decimal]) -> Schedule:
    rises = any(change > 0 for change in changes)
    falls = any(change < 0 for change in changes)
    if rises and falls:
        return "Custom"
    if rises:
        return "Accreting"
    return "Amortizing" if falls else "Constant"


def _read_schedule(steps: Section, parameters: Element | None) -> Schedule:
    """Tells a notional schedule from its listed steps, and from any rule that makes further steps."""
    changes = []
    if steps.has("step"):
        dated_steps = sorted((find_text(step, "stepDate"), find_text(step, "stepValue")) for step in steps.all("step"))
        texts = [steps.text("initialValue"), *(value for _, value in dated_steps)]
        amounts = [amount for amount in map(parse_decimal, texts) if amount is not None]
        if len(amounts) < len(texts) or not all(parse_date(day) for day, _ in dated_steps):
            return "unreadable"
        changes = [abs(later) - abs(earlier) for earlier, later in pairwise(amounts)]

    if parameters is not None:
        step = parse_decimal(find_text(parameters, "notionalStepAmount") or find_text(parameters, "notionalStepRate"))
        if step is None:
            return "unreadable"
        changes.append(step)
    return _classify_changes(changes)


def _refuse_leverage(rate: Section) -> None:
    """Refuses a rate that is multiplied by anything but 1, such as an inverse floater's."""
    multipliers = rate.optional_section("floatingRateMultiplierSchedule")
    if multipliers is None:
        return
    texts = [multipliers.text("initialValue"), *(find_text(step, "stepValue") for step in multipliers.all("step"))]
    if any(parse_decimal(text) != 1 for text in texts):
        raise UnsupportedError("with an inverse or leveraged rate (`floatingRateMultiplierSchedule`)")


def read_leg(stream: Section) -> Leg:
    """Reads a leg, and refuses one with a feature that may change the product."""
    amount = stream.section("calculationPeriodAmount")
    if amount.choice("calculation", "knownAmountSchedule") == "knownAmountSchedule":
        currency = amount.section("knownAmountSchedule").required_text("currency")
        return Leg(stream, "fixed", currency, schedule=None)

    calculation = amount.section("calculation")
    schedule: Schedule
    if calculation.choice("notionalSchedule", "fxLinkedNotionalSchedule") == "notionalSchedule":
        notional = calculation.section("notionalSchedule")
        steps = notional.section("notionalStepSchedule")
        currency = steps.required_text("currency")
        schedule = _read_schedule(steps, notional.one("notionalStepParameters"))
    else:
        currency = calculation.required_text("fxLinkedNotionalSchedule", "varyingNotionalCurrency")
        schedule = "fx-linked"

    rate = calculation.section(calculation.choice(*_KINDS))
    kind = _KINDS[rate.name]
    if kind == "fixed":
        return Leg(stream, kind, currency, schedule)
    _refuse_leverage(rate)
    # Opening it refuses a cap or floor on each day's rate.
    rate.optional_section("calculationParameters")
    return Leg(stream, kind, currency, schedule, rate)


def add_rate(terms: ProductTerms, rate: Section, attribute: str = "reference_rate") -> None:
    """Adds a rate's name as the trade has it, and its term.

    The term is the rate's own `indexTenor`. It is never the length of the trade, nor how often a leg pays.
    """
    terms.attributes[attribute] = rate.required_text("floatingRateIndex")
    tenors = [(find_text(tenor, "periodMultiplier"), find_text(tenor, "period")) for tenor in rate.all("indexTenor")]
    if not tenors:
        return

    multiplier, period = tenors[0]
    count = _COUNT.fullmatch(multiplier)
    if len(tenors) == 1 and count and period in _TERM_UNITS:
        terms.attributes[f"{attribute}_term_value"] = count[1]
        terms.attributes[f"{attribute}_term_unit"] = _TERM_UNITS[period]
    else:
        # An FRA may interpolate between two tenors.
        stated = " and ".join("".join(tenor) for tenor in tenors)
        doubt = f"Its `indexTenor` of '{stated[:40]}' is not one term in days, weeks, months or years."
        terms.doubts[f"{attribute}_term_value"] = doubt
        terms.doubts[f"{attribute}_term_unit"] = doubt


def add_delivery_type(terms: ProductTerms, legs: list[Leg], *, otherwise: str | None) -> None:
    """Adds `CASH` if any leg is non-deliverable. The currency alone does not say."""
    is_non_deliverable = False
    settles_in_other_currency = False
    for leg in legs:
        provision = leg.stream.optional_section("settlementProvision")
        if provision:
            is_non_deliverable |= provision.has("nonDeliverableSettlement")
            settles_in_other_currency |= provision.text("settlementCurrency") != leg.currency

    if is_non_deliverable:
        terms.attributes["delivery_type"] = "CASH"
    elif settles_in_other_currency:
        terms.doubts["delivery_type"] = "A leg settles in another currency, but has no `nonDeliverableSettlement`."
    else:
        terms.attributes["delivery_type"] = otherwise


def _count_months_of_life(leg: Leg) -> int | None:
    dates = leg.stream.one("calculationPeriodDates")
    start = parse_date(find_text(dates, "effectiveDate", "unadjustedDate"))
    end = parse_date(find_text(dates, "terminationDate", "unadjustedDate"))
    if start is None or end is None:
        return None
    return 12 * (end.year - start.year) + end.month - start.month


def classify_payments(leg: Leg) -> Literal["once", "yearly", "other"]:
    """Tells whether a leg pays only at its end, every year, or in some other or unknown way."""
    frequency = find(leg.stream.one("paymentDates"), "paymentFrequency")
    period = find_text(frequency, "period")
    if period == "T":
        return "once"

    count = _COUNT.fullmatch(find_text(frequency, "periodMultiplier"))
    months_of_life = _count_months_of_life(leg)
    if count is None or period not in _MONTHS_IN_A_PERIOD or months_of_life is None:
        return "other"
    months_between_payments = int(count[1]) * _MONTHS_IN_A_PERIOD[period]
    if months_between_payments >= months_of_life:
        return "once"
    return "yearly" if months_between_payments == 12 else "other"
