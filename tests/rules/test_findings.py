"""What a row is told about its values, and what it is not."""

import json
from datetime import datetime

import polars as pl
import pytest
from builders import (
    BOND,
    ISIN,
    OPTION,
    TENOR,
    UPI,
    multi_asset,
    qz,
    record,
    request,
    rules,
    source,
    swap_isin,
    swap_request,
)

NO_TENOR = dict.fromkeys(TENOR)


def index_option(identifier, kind):
    return request("Equity.Option.Single_Index", UPI, OPTION, Underlying=source(identifier, kind), DeliveryType="CASH")


def credit(more=None, **members):
    underlying = {f"UnderlyingInstrument{kind}": each for kind, each in members.items()}
    return multi_asset(Credit={"ReturnorPayoutTrigger": "Other", "Underlying": underlying} | (more or {}))


def test_a_row_reports_all_its_faults_each_once_with_the_value_as_typed(check):
    faulty = swap_request(
        NotionalCurrency="usd", ReferenceRateTermValue="3M", ExpiryDate="15/06/2040", NotionalSchedule=None
    )
    result = check(faulty)
    assert result.rejected["attribute", "value"].rows() == [
        ("expiry_date", "15/06/2040"),
        ("notional_currency", "usd"),
        ("notional_schedule", None),
        ("reference_rate_term_value", "3M"),
    ]
    assert set(result.rejected["input"]) == {json.dumps(faulty)}
    assert (result.summary["rows_rejected"], result.ok) == (1, False)


def test_a_refused_value_silences_the_rules_that_read_it(check):
    assert rules(check(credit({"DebtSeniority": "SNR"}, ISIN=[BOND])).rejected) == ["template.enum"]


def test_a_record_is_held_to_its_own_version(check):
    result = check(
        swap_isin(1, version=2, **NO_TENOR),
        swap_isin(2, version=1, **NO_TENOR),
        swap_isin(3, **NO_TENOR),
        swap_isin(4, version=1),
    )
    assert set(result.rejected["row"]) == {1}
    assert result.accepted["term_of_contract_value"].to_list() == [None, None, 5]
    assert result.warnings["row", "rule"].unique().rows() == [(4, "template.unexpected")]


def test_absurd_values_that_production_holds_are_accepted(check):
    assert check(
        swap_request(UPI, NotionalCurrency="XXX", ReferenceRateTermValue=-886, ReferenceRateTermUnit="YEAR")
    ).ok


TIMESTAMPS = {
    "2024-05-01T10:02:03": datetime(2024, 5, 1, 10, 2, 3),
    "2024-05-01 10:02:03": datetime(2024, 5, 1, 10, 2, 3),
    "2024-05-01T10:02:03.25": datetime(2024, 5, 1, 10, 2, 3, 250_000),
    "2024-05-01T10:02:03Z": datetime(2024, 5, 1, 10, 2, 3),
    "2024-05-01T00:02:03+01:00": datetime(2024, 4, 30, 23, 2, 3),
    "2024-05-01": datetime(2024, 5, 1),
    "0001-01-01T00:00:00": datetime(1, 1, 1),
    "0001-01-01T00:00:00+01:00": None,
    "0000-05-01T10:02:03": None,
    "24-05-01T10:02:03": None,
    "01-05-24T10:02:03": None,
    "24-05-01T10:02:03.2": None,
    "+12024-05-01T10:02:03": None,
    "2024-02-30T10:02:03": None,
    "2024-05-01T24:00:00": None,
}


@pytest.mark.parametrize("batch_size", [1, 100])
def test_a_timestamp_needs_its_whole_year_whatever_stands_beside_it(check, batch_size):
    result = check(*(swap_isin(number, at=text) for number, text in enumerate(TIMESTAMPS)), batch_size=batch_size)
    assert result.accepted["last_update_date_time"].to_list() == list(filter(None, TIMESTAMPS.values()))
    refused = [("date.invalid", text) for text, moment in TIMESTAMPS.items() if moment is None]
    assert result.rejected["rule", "value"].rows() == refused


def test_suggestions_are_made_and_never_applied(check):
    result = check(
        swap_request(NotionalCurrency="UDS"),
        swap_request(ReferenceRate="EUR-EURIBOR-Reuter"),
        swap_request(NotionalSchedule="Amortising"),
        swap_request(ReferenceRate="nothing like a rate at all"),
        request("Rates.Swap.FixedFloat", ISIN),
        swap_request(PriceMultipler=2),
    )
    expected = ["USD", "EUR-EURIBOR-Reuters", "Amortizing", None, "Fixed_Float", "PriceMultiplier"]
    assert result.rejected["suggestion"].to_list() == expected
    assert result.accepted.is_empty()


def test_a_complete_list_turns_a_warning_into_a_rejection(check, tmp_path):
    (tmp_path / "equity-indices.csv").write_text("code\nMSCI EM USD\n")
    unlisted = index_option("NO SUCH INDEX", "EQIDX")
    stored = record(
        "Equity.Option.Single_Index",
        qz(1),
        OPTION,
        DeliveryType="CASH",
        Underlying={"UnderlyingInstrumentIndex": "NO SUCH INDEX"},
    )
    result = check(unlisted, stored, codesets=tmp_path)
    assert (rules(result.rejected), rules(result.warnings)) == (["template.enum"], ["codeset.unlisted"])
    assert result.accepted.select(pl.col("row")).item() == 2
