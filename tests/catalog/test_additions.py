"""An attribute that a release adds makes another product, and leaves the product without it as it was."""

import json

import jsonschema_rs
import pytest
from builders import CONTRACT, ISIN, PAIR, TENOR, UPI, ez, fx_pair, parents, qz, record, request, rules, source

import dsb_bulk

CAP = {"NotionalCurrency": "EUR", "OptionType": "PUTO", "DeliveryType": "CASH"}
CAP |= {"UnderlyingInstrumentIndexTermValue": 3, "UnderlyingInstrumentIndexTermUnit": "MNTH"}
RATE = {"UnderlyingInstrumentIndex": "EUR-EURIBOR"}
SPOT = {"SettlementCurrency": "EUR", "DeliveryType": "CASH"}


class Cap:
    name, column = "Rates.Option.CapFloor", "underlying_asset_type"
    key, added, derived = "UnderlyingAssetType", "Interest Rate Index", "Other"
    isin, upi, upi_request = CAP | RATE | CONTRACT | TENOR, CAP | RATE, CAP | source("EUR-EURIBOR", "FPML")
    versions = ("2M1", "3", 1, 2)


class RollingSpot:
    name, column = "Foreign_Exchange.Forward.Rolling_Spot", "return_or_payout_trigger"
    key, added, derived = "ReturnorPayoutTrigger", "Rolling spot", "Forward price of underlying instrument"
    isin, upi, upi_request = SPOT | PAIR | {"PriceMultiplier": 1}, SPOT | PAIR, SPOT | fx_pair("EUR", "USD")
    versions = ("1M1", "2", 1, 2)


pytestmark = pytest.mark.parametrize("case", [Cap, RollingSpot])


def records(case):
    """An ISIN without the attribute and one with it, then their UPIs."""
    bodies = [body | more for body in (case.isin, case.upi) for more in ({}, {case.key: case.added})]
    rows = zip((ez(1), ez(2), qz(1), qz(2)), bodies, case.versions, strict=True)
    return [record(case.name, identifier, body, version=version) for identifier, body, version in rows]


def requests(case):
    bodies = ((ISIN, case.isin), (UPI, case.upi_request))
    return [request(case.name, level, body | more) for level, body in bodies for more in ({}, {case.key: case.added})]


def test_only_a_product_with_the_attribute_has_it_in_its_key(check, case):
    result = check(*records(case), *requests(case))
    keys = result.accepted["product_key"].to_list()
    assert (rules(result.rejected), rules(result.warnings)) == ([], [])
    assert keys[:4] == keys[4:]
    for without, given in (keys[:2], keys[2:4]):
        assert case.column not in without
        assert given.replace(f" | {case.column}={case.added}", "") == without != given
    assert result.accepted[case.column].to_list() == [case.derived, case.added] * 4


def test_our_own_table_is_read_back_as_the_same_products(check, case):
    first = check(*records(case), *requests(case)).accepted
    for table in (first, first.drop("template_version")):
        again = dsb_bulk.check(table)
        assert (rules(again.rejected), rules(again.warnings)) == ([], [])
        assert again.accepted["product_key"].to_list() == first["product_key"].to_list()


def test_the_derived_value_is_no_value_of_the_attribute(check, case):
    assert rules(check(request(case.name, ISIN, case.isin | {case.key: case.derived})).rejected) == ["template.enum"]


def test_each_isin_finds_the_parent_of_its_own_version(migrate, case):
    result = migrate(*records(case))
    assert parents(result) == {ez(n): (qz(n), "dsb", "matched") for n in (1, 2)}
    assert result.breaks.rows() == []


def test_a_derived_field_never_passes_for_the_attribute(migrate, case):
    odd = record(case.name, ez(1), case.isin, derived={case.key: case.added})
    assert parents(migrate(odd, *records(case)[2:])) == {ez(1): (qz(1), "dsb", "matched")}


def test_a_local_record_has_the_new_version_only_with_the_attribute(shared, issue, store, case):
    issue(*requests(case)[:2])
    issued = [json.loads(line) for line in dsb_bulk.export(store, format="jsonl")["json"]]
    issued.sort(key=lambda each: (each["Header"]["Level"], case.key in each["Attributes"]))
    assert tuple(each["TemplateVersion"] for each in issued) == case.versions
    lists = {"enum": ["EUR", "USD", "EUR-EURIBOR", "EURI"]}
    for each in issued:
        name = f"{case.name}.{each['Header']['Level']}.V{each['TemplateVersion']}.json"
        template = json.loads(next(shared.glob(f"dsb*/*/*/{name}")).read_bytes())
        validator = jsonschema_rs.Draft4Validator(template, validate_formats=False, retriever=lambda _: lists)
        assert [fault.message for fault in validator.iter_errors(each)] == []
