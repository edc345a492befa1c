"""Records of a release that we do not know: what `check` makes of them."""

import json

import polars as pl
import pytest
from builders import (
    CONTRACT,
    FIXED_FLOAT,
    ISIN,
    STOCK,
    SWAP,
    TENOR,
    ez,
    forward_isin,
    fx_legs,
    qz,
    record,
    request,
    rules,
    swap_isin,
    swap_upi,
    swaption_isin,
    swaption_request,
)

import dsb_bulk

NEW_PRODUCT = "Rates.Swap.Callable"
CAP = {"NotionalCurrency": "EUR", "OptionType": "CALL", "DeliveryType": "CASH", "UnderlyingInstrumentIndex": "USD-SOFR"}
CAP |= {"UnderlyingInstrumentIndexTermValue": 3, "UnderlyingInstrumentIndexTermUnit": "MNTH"} | CONTRACT | TENOR
BASKET = {"NotionalCurrency": "EUR", "DeliveryType": "CASH"} | CONTRACT
BASKET |= {"Underlying": {"UnderlyingInstrumentISIN": [STOCK], "Weights": [1]}}
COAL = {"BaseProduct": "NRGY", "SubProduct": "HYDR", "ReferenceRate": "OTHER", "ReturnorPayoutTrigger": "Total Return"}
NOVELTIES = [
    (swap_isin(1, version="3", parent=qz(1), CallStyle="BERM"), "CallStyle", "BERM"),
    (swap_isin(2, version="2M2", CallStyle="BERM", ExpiryDate="2040-02-30"), "CallStyle", "BERM"),
    (swap_isin(3, version="1M2", OptionType="CALL"), "OptionType", "CALL"),
    (swap_upi(4, version=2, NotionalSchedule="Stepped"), "notional_schedule", "Stepped"),
    (swap_upi(5, version="1M1", DeliveryType=None), "delivery_type", None),
    (swap_upi(6, version=2, ReferenceRateTermValue=1000), "reference_rate_term_value", "1000"),
    (swap_upi(7, version=2, ReferenceRate={"Name": "USD-SOFR"}), "reference_rate", "{…}"),
    (swap_upi(8, version=2) | {"Schedule": {}}, "Schedule", "{…}"),
    (record("Rates.Option.CapFloor", ez(9), CAP, version="2M2", Strike=3), "Strike", "3"),
    (record("Equity.Swap.Total_Return_Swap_Basket", ez(10), BASKET, version=2), "Weights", "[…]"),
    (record("Commodities.Swap.Swap", qz(11), COAL, version=2, DeliveryType="CASH"), "base_product", "NRGY"),
    (swaption_isin(12, ez(1), version="2", CallStyle="BERM"), "CallStyle", "BERM"),
    (swap_isin(13, NEW_PRODUCT), "product", NEW_PRODUCT),
    (swap_upi(14, "Crypto.Future.Perpetual", version=1), "product", "Crypto.Future.Perpetual"),
]


def test_a_record_with_something_new_keeps_its_identity_and_gets_nothing_of_ours(check):
    records = [each for each, _, _ in NOVELTIES]
    result = check(*records, swap_isin(99))
    assert rules(result.rejected) == []
    assert result.warnings["rule", "attribute", "value"].rows() == [
        ("record.not_understood", attribute, value) for _, attribute, value in NOVELTIES
    ]
    kept = result.accepted.head(len(records))
    assert kept["asset_class", "instrument_type", "use_case", "level"].rows() == [
        tuple(each["Header"].values()) for each in records
    ]
    assert kept["identifier", "status", "template_version", "parent_upi"].row(0) == (ez(1), "New", "3", qz(1))
    assert kept["product_key", "classification_type", "short_name", "notional_currency"].count().row(0) == (0, 0, 0, 0)
    assert result.accepted["product_key"][-1].startswith(FIXED_FLOAT)


def test_the_report_says_once_what_is_new(check):
    result = check(*(swap_isin(n, version="3", CallStyle="BERM") for n in range(5)), swap_isin(9, NEW_PRODUCT))
    (note,) = result.summary["notes"]
    assert (note.count("CallStyle"), note.count(NEW_PRODUCT), "moved on" in note) == (1, 1, True)
    assert check(swap_isin(1, version="3")).summary["notes"] == []


def test_a_newer_version_with_nothing_new_in_its_attributes_is_understood(check):
    derived = {"RiskClass": "1"}
    result = check(swap_isin(1), swap_isin(1, version="3"), swap_isin(1, version="3", derived=derived))
    assert result.accepted["product_key"].to_list() == [result.accepted["product_key"][0]] * 3
    assert rules(result.warnings) == ["record.version", "record.version", "template.unexpected"]


@pytest.mark.parametrize("novelty", [{"product": NEW_PRODUCT}, {"version": "3", "CallStyle": "BERM"}])
def test_damage_to_the_identity_still_rejects(check, issue, novelty):
    sound = swap_isin(1, **novelty)
    damaged = [swap_isin(1, **novelty | each) for each in ({"status": "Gone"}, {"at": "then"}, {"parent": "QZ1"})]
    damaged += [json.dumps(sound).replace(ez(1), ez(1)[:-1] + "X"), json.dumps(sound).replace(ISIN, "Contract")]
    result = check(*damaged)
    assert result.rejected["attribute"].to_list() == [
        *("status", "last_update_date_time", "parent_upi", "identifier", "level")
    ]
    assert (result.accepted.height, rules(result.warnings)) == (0, [])
    assert rules(issue(sound).rejected) == ["row.not_a_request"]


def test_what_no_release_explains_is_rejected(check):
    result = check(
        request(NEW_PRODUCT, ISIN, SWAP),
        swap_isin(1, FIXED_FLOAT.lower()),
        swap_isin(2, "Rates.Swap."),
        swap_isin(3, version="3", ExpiryDate="2040-02-30"),
        swap_isin(4, version="2M1", NotionalSchedule="Stepped"),
    )
    assert result.rejected["rule"].to_list() == [*["template.product"] * 3, "date.invalid", "template.enum"]


def test_a_table_shows_a_new_product_a_new_value_and_the_path_of_a_new_attribute():
    row = {"UPI": qz(1), "Product": FIXED_FLOAT, "TemplateVersion": "2"} | SWAP | {"Attributes.CallStyle": None}
    changes = [{"Product": NEW_PRODUCT}, {"NotionalSchedule": "Stepped"}, {"Attributes.CallStyle": "BERM"}]
    changes += [{"Attributes.CallStyle": "BERM", "TemplateVersion": "1"}, {"Desk": "Rates"}]
    result = dsb_bulk.check(pl.DataFrame([row | each for each in changes]))
    assert result.accepted["product_key"].is_null().to_list() == [True, True, True, False, False]
    assert result.accepted["use_case"][0] == "Callable"
    assert result.accepted["Attributes.CallStyle"].to_list() == [None, None, "BERM", "BERM", None]


def test_nothing_is_derived_from_a_record_that_is_not_understood(check):
    result = check(
        swap_isin(1, version="3", CallStyle="BERM"),
        forward_isin(2, "2040-01-01", version="2", Fixing="ECB"),
        forward_isin(3, "2041-01-01"),
        swaption_isin(4, ez(1)),
        record("Foreign_Exchange.Swap.FX_Swap", ez(5), fx_legs(ez(2), ez(3))),
        swaption_request(ez(1)),
    )
    assert result.warnings.filter(pl.col("row") > 3)["rule"].to_list() == ["underlier.not_understood"] * 2
    assert rules(result.rejected) == ["underlier.not_understood"]
    assert result.accepted["classification_type", "underlying_asset_type"].row(3) == (None, None)
    assert result.accepted["notional_currency"][4] is None
