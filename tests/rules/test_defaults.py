"""What is filled in for a row, and what never is."""

import pytest
from builders import CONTRACT, ISIN, UPI, ez, index_terms, record, request, rules, source, swap_request

VALUE, UNIT = "UnderlyingInstrumentIndexTermValue", "UnderlyingInstrumentIndexTermUnit"
CREDIT = {"ReturnorPayoutTrigger": "Credit Default", "UnderlyingIssuerType": {"Corporate": {}}, "DeliveryType": "CASH"}
ON_OWN_INDEX = CREDIT | CONTRACT | {"NotionalCurrency": "USD", "UnderlyingAssetType": "Index"}
ON_OWN_INDEX |= {"Underlying": {"UnderlyingInstrumentIndexProp": ["1-CR"]}}
SERIES = "underlying_credit_index_series|underlying_credit_index_version"
TERM = "underlying_instrument_index_term_unit|underlying_instrument_index_term_value"


def isin_request(terms):
    return request("Credit.Swap.Non_Standard", ISIN, ON_OWN_INDEX | terms)


def upi_request(terms):
    underlying = {"UnderlyingAssetType": {"Index": source("1-CR", "PROP") | terms}}
    return request("Credit.Swap.Non_Standard", UPI, CREDIT, Underlying=underlying)


def test_an_accepted_row_names_the_attributes_that_took_a_default(check, issue):
    rows = [swap_request(), swap_request(DeliveryType=None), swap_request(DeliveryType=None, PriceMultiplier=None)]
    rows += [build(terms) for build in (isin_request, upi_request) for terms in ({}, {VALUE: 5, UNIT: "YEAR"})]
    rows.append(isin_request(index_terms()))
    expected = [None, "delivery_type", "delivery_type|price_multiplier", *[f"{SERIES}|{TERM}", SERIES] * 2, None]
    for command in (check, issue):
        assert command(*rows).accepted["defaulted"].to_list() == expected


@pytest.mark.parametrize(("half", "missing"), [({VALUE: 5}, UNIT), ({UNIT: "YEAR"}, VALUE)])
def test_half_a_term_is_never_completed(check, half, missing):
    stored = record("Credit.Swap.Non_Standard", ez(1), ON_OWN_INDEX | half, UnderlyingIssuerType="Corporate")
    result = check(isin_request(half), upi_request(half), stored)
    warnings = result.warnings.filter(result.warnings["rule"] != "unchecked.proprietary_index")
    assert (result.rejected["row"].to_list(), warnings["row"].to_list()) == ([1, 2], [3])
    assert all(missing in message for message in (*result.rejected["message"], *warnings["message"]))
    assert result.accepted["product_key"][0].count("index_term_") == 1


def test_a_total_return_swap_gets_no_value_for_its_unit(check):
    underlying = source("1-CR", "PROP") | {UNIT: "DAYS"}
    result = check(request("Credit.Swap.Total_Return_Swap", UPI, Underlying=underlying, DeliveryType="CASH"))
    assert rules(result.rejected) == ["term.incomplete"]
