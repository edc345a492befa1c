"""Terms get one spelling, from a value and unit or from two dates."""

import calendar
import random
from datetime import date, timedelta

import polars as pl
from builders import (
    SWAP_TERMS,
    UPI,
    index_terms,
    multi_asset,
    request,
    source,
    swap_request,
    upi_leg,
    values,
)

from dsb_bulk.normalize.terms import term_between

SONIA, LIBOR = "GBP-SONIA-COMPOUND", "USD-LIBOR-BBA"
LEG = ("reference_rate", "reference_rate_term_value", "reference_rate_term_unit")
TERMS = [
    ((3, "DAYS"), (3, "DAYS")),
    ((7, "DAYS"), (1, "WEEK")),
    ((12, "MNTH"), (1, "YEAR")),
    ((-14, "DAYS"), (-2, "WEEK")),
    ((18, "MNTH"), (18, "MNTH")),
    *(((0, unit), (0, "DAYS")) for unit in ("WEEK", "MNTH", "YEAR")),
]


def test_rate_terms(check):
    result = check(
        *(request("Rates.Swap.Non_Standard", UPI, SWAP_TERMS, Underlying=upi_leg(SONIA, *term)) for term, _ in TERMS)
    )
    assert result.accepted[LEG[1:]].rows() == [expected for _, expected in TERMS]


def test_index_terms(check):
    credit = (
        {"ReturnorPayoutTrigger": "Other", "Underlying": {"UnderlyingInstrumentIndex": ["CDX.EM"]}} | index_terms(*term)
        for term, _ in TERMS
    )
    result = check(*(multi_asset(Credit=each) for each in credit))
    assert result.accepted[
        "underlying_instrument_index_term_value", "underlying_instrument_index_term_unit"
    ].rows() == [expected for _, expected in TERMS]


def test_cap_terms_and_terms_of_contract(check):
    terms = {"UnderlyingInstrumentIndexTermValue": 7, "UnderlyingInstrumentIndexTermUnit": "DAYS"}
    cap = request(
        "Rates.Option.CapFloor",
        UPI,
        source(LIBOR, "FPML") | terms,
        NotionalCurrency="USD",
        OptionType="CALL",
        DeliveryType="CASH",
    )
    result = check(cap, swap_request(TermofContractValue=24, TermofContractUnit="MNTH"))
    assert values(result, "underlying_instrument_index_term_value", "underlying_instrument_index_term_unit") == (
        1,
        "WEEK",
    )
    assert values(result, "term_of_contract_value", "term_of_contract_unit", row=1) == (2, "YEAR")


def esma_term(start, end):
    """The method as ESMA words it, one step at a time."""
    months = (end.year - start.year) * 12 + end.month - start.month
    if end.day == start.day:
        value, unit = (months // 12, "YEAR") if months % 12 == 0 else (months, "MNTH")
    else:
        value, unit = (
            ((end - start).days // 7, "WEEK") if end.weekday() == start.weekday() else ((end - start).days, "DAYS")
        )
    if value > 999 and unit == "DAYS":
        value, unit = round(value / 7), "WEEK"
    if value > 999 and unit == "WEEK":
        left = end.day - start.day
        if left < 0:
            before = end.replace(day=1) - timedelta(1)
            months, left = months - 1, left + calendar.monthrange(before.year, before.month)[1]
        value, unit = months + (left >= 15), "MNTH"
    return (
        {"value": int(value / 12 + 0.5), "unit": "YEAR"}
        if value > 999 and unit == "MNTH"
        else {"value": value, "unit": unit}
    )


def test_terms_from_dates_follow_the_esma_method():
    chance = random.Random(3)
    starts = [date(2000, 1, 1) + timedelta(chance.randrange(9000)) for _ in range(20_000)]
    ends = [start + timedelta(1 + int(10 ** chance.uniform(0, 5))) for start in starts]
    found = (
        pl.DataFrame({"start": starts, "end": ends}).select(term_between(pl.col("start"), pl.col("end"))).to_series()
    )
    assert found.to_list() == [esma_term(*each) for each in zip(starts, ends, strict=True)]
