"""Odd values that the DSB has really issued, from its public tracker."""

import json

from builders import (
    CONTRACT,
    FORWARD,
    ISIN,
    OPTION,
    PAIR,
    STOCK,
    UPI,
    ez,
    qz,
    record,
    request,
    source,
    with_check,
)

import dsb_bulk

IN_EUROS = CONTRACT | {"NotionalCurrency": "EUR", "DeliveryType": "CASH"}
PRICE = {"ReturnorPayoutTrigger": "Price"}
SINGLE_NAME = "Equity.Swap.Price_Return_Basic_Performance_Single_Name"


def test_total_return_stays_in_price_return_records_only(check):
    attributes = IN_EUROS | {"ReturnorPayoutTrigger": "Total Return", "UnderlyingInstrumentISIN": STOCK}
    result = check(record(SINGLE_NAME, ez(1), attributes), request(SINGLE_NAME, ISIN, attributes))
    assert result.rejected["row", "rule"].rows() == [(2, "template.enum")]


def test_a_record_on_a_withdrawn_index_isin_is_accepted(check):
    result = check(
        record(
            "Equity.Option.Single_Index",
            qz(1),
            OPTION,
            DeliveryType="CASH",
            Underlying={"UnderlyingInstrumentISIN": "XC0009692440"},
        )
    )
    assert (result.accepted.height, result.warnings.height) == (1, 0)


def test_a_trailing_comma_makes_another_price_and_survives_csv(jsonl, tmp_path):
    prices = ["DAIRY - MILK - NZX", "DAIRY - MILK - NZX,"]
    common = {"BaseProduct": {"AGRI": {"DIRY": {}}}, "ReturnorPayoutTrigger": "Total Return", "DeliveryType": "CASH"}
    first = dsb_bulk.check(
        jsonl(*(request("Commodities.Swap.Swap", UPI, common | source(each, "COMM")) for each in prices)),
        out=tmp_path,
        format="csv",
    )
    again = dsb_bulk.check(tmp_path / "accepted.csv").accepted
    assert again["reference_rate"].to_list() == prices
    assert again["product_key"].equals(first.accepted["product_key"]) and again["product_key"].n_unique() == 2


def test_an_unassigned_prefix_rejects_a_request_and_warns_on_a_record(check):
    attributes = IN_EUROS | PRICE | {"UnderlyingInstrumentISIN": with_check("ZZ000870612")}
    result = check(request(SINGLE_NAME, ISIN, attributes), record(SINGLE_NAME, ez(1), attributes))
    assert (result.rejected["row", "rule"].rows(), result.warnings["row", "rule"].rows()) == (
        [(1, "isin.prefix")],
        [(2, "isin.prefix")],
    )


def test_a_2026_commodity_price_is_checked_against_the_current_list(shared, dsb_lists, check):
    current, stale = (
        set(json.loads((shared / f"dsb/codesets/{each}CommoditiesReferenceRate.json").read_bytes())["enum"])
        for each in ("", "Fpml")
    )
    common = {"BaseProduct": {"OTHR": {}}, "ReturnorPayoutTrigger": "Total Return", "DeliveryType": "CASH"}
    result = check(
        *(
            request("Commodities.Swap.Swap", UPI, common | source(each, "COMM"))
            for each in (min(current - stale), "NO SUCH PRICE")
        ),
        codesets=dsb_lists,
    )
    assert (result.rejected["row"].to_list(), result.warnings.height) == ([2], 0)


def test_retired_currencies_are_accepted(check):
    retired = ["ANG", "BYR", "CUC", "HRK", "MRO", "SLL", "STD", "VEF", "ZWL", "BGN"]
    result = check(*(request(FORWARD, ISIN, PAIR | CONTRACT, NotionalCurrency=each) for each in retired))
    assert (result.accepted.height, result.warnings.height) == (10, 0)
