"""A finding says what to do."""

import polars as pl
from builders import OPTION, STOCK, TENOR, UPI, ez, request, rules, swap_request

import dsb_bulk

SWAP = {"product": "Rates.Swap.Fixed_Fixed", "level": "ISIN", "notional_currency": "EUR"}
SWAP |= {"notional_schedule": "Constant", "expiry_date": "2040-06-15"}
TERM = {"term_of_contract_value": "5", "term_of_contract_unit": "YEAR"}


def test_a_failed_choice_names_its_alternatives_in_json_and_in_a_table(check):
    in_json = check(swap_request(**dict.fromkeys(TENOR)), swap_request(EffectiveDate="2030-01-01"))
    in_table = dsb_bulk.check(pl.DataFrame([SWAP, SWAP | TERM | {"effective_date": "2030-01-01"}]))
    messages = [*in_json.rejected["message"], *in_table.rejected["message"]]
    advice = "schema. Give exactly one of: TermofContractValue with TermofContractUnit; EffectiveDate."
    assert [message.endswith(advice) for message in messages] == [True] * 4


def test_a_missing_underlier_is_told_each_source_that_the_dsb_takes_today(check):
    option = request("Equity.Option.Single_Index", UPI, OPTION, DeliveryType="CASH")
    empty = option | {"Attributes": option["Attributes"] | {"Underlying": {}}}
    messages = check(option, empty).rejected["message"]
    assert [("ISIN" in text, "PROP" in text, "EQIDX" in text) for text in messages] == [(True, True, False)] * 2


def test_a_day_that_does_not_exist_is_told_so_in_any_spelling():
    days = ["2031-02-30", "20310230", "30/02/2031", "30 Feb 2031", "2031-04-31"]
    result = dsb_bulk.check(pl.DataFrame([SWAP | TERM | {"expiry_date": day} for day in days]))
    assert [("real" in message) for message in result.rejected["message"]] == [True] * len(days)


def test_an_otc_isin_in_the_place_of_a_security_is_told_so(check):
    underlier = {"UnderlierID": ez(1), "UnderlierIDSource": "ISIN"}
    result = check(request("Equity.Option.Single_Name", UPI, OPTION | underlier, DeliveryType="CASH"))
    assert "neither an OTC ISIN" in result.rejected["message"].item()


def test_a_strike_is_held_to_the_digits_of_its_type():
    strikes = {
        ("Monetary Value", "0.1234567890123"): False,
        ("Monetary Value", "0.12345678901234"): True,
        ("Yield", "-0.1234567891"): False,
        ("Yield", "-10.1234567891"): True,
        ("Percentage", "1.500000000000000"): False,
        ("Basis Points", "1.12345678901234567"): False,
        ("Basis Points", "10.12345678901234567"): True,
    }
    option = OPTION | {"NotionalCurrency": "USD", "ExpiryDate": "9999-12-31", "UnderlyingInstrumentISIN": STOCK}
    rows = [option | {"DeliveryType": "CASH", "StrikePriceType": kind, "StrikePrice": each} for kind, each in strikes]
    result = dsb_bulk.check(pl.DataFrame(rows), product="Equity.Option.Single_Name", level="ISIN", decimal="point")
    assert rules(result.rejected) == []
    assert result.warnings["value"].to_list() == [strike for (_, strike), too_long in strikes.items() if too_long]
