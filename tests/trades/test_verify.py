"""`verify` on plain tables."""

import polars as pl
import pytest
from builders import OTHER_STOCK, STOCK, ez, qz, record, swap_isin, swap_request, swap_upi
from trades.stock import (
    ABSENT_ISIN,
    ABSENT_UPI,
    BASIS_UPI,
    CALL_UPI,
    CROSS_CURRENCY_UPI,
    DELETED_ISIN,
    DELETED_UPI,
    EQUITY_UPI,
    FORWARD,
    GBP_UPI,
    NDF_UPI,
    SWAP,
    SWAP_UPI,
)

import dsb_bulk


def judge(store, trades):
    """For each trade its verdict, then the rule, attribute, expected and found value of each finding."""
    result = dsb_bulk.verify(pl.DataFrame(trades, infer_schema_length=None), store=store)
    assert result.ok == ("disagrees" not in result.verdicts["verdict"])
    findings = result.findings.select(
        "row", pl.col("rule").str.strip_prefix("trade."), "attribute", "expected", "found"
    )
    return [
        (verdict, *findings.filter(row=row).drop("row").rows())
        for row, verdict in result.verdicts["row", "verdict"].rows()
    ]


def pair(first, other):
    return {"notional_currency": first, "other_notional_currency": other}


def rates(first, other):
    return {"reference_rate": first, "other_leg_reference_rate": other}


def term(value, unit, stem="reference_rate_term"):
    return {f"{stem}_value": value, f"{stem}_unit": unit}


def test_an_undefined_product_is_of_the_asset_class_in_its_cfi_code(migrate, store):
    rates_forward = {
        "Category": "Forwards",
        "Group": "Rates",
        "UnderlyingAssetType": "Interest Rate Index",
        "DeliveryType": "Cash",
        "ReturnorPayoutTrigger": "Spreadbets",
    }
    assert migrate(record("Other.Other.Undefined", qz(1), rates_forward)).rejected.is_empty()
    trades = [{"upi": qz(1), "asset_class": word} for word in ("IR", "Other", "FX")]
    assert judge(store, trades) == [
        ("agrees",),
        ("agrees",),
        ("disagrees", ("asset_class", "asset_class", "Rates", "FX")),
    ]


def test_the_same_product_in_other_words_agrees(stocked):
    trades = [
        (SWAP, {"notional_currency": " eur", "delivery_type": "Physical", "asset_class": "Interest Rate"}),
        (SWAP, {"expiry_date": "15 Jun 2041", "price_multiplier": "1.00", "use_case": "fixed float"}),
        (SWAP, term("60", "months", "term_of_contract") | {"reference_rate": "eur-euribor-reuters"}),
        (SWAP, {"effective_date": "2036-06-15", "expiry_date": "20410615", "use_case": "Rates.Swap.Fixed_Float"}),
        # 15 June 2036 is a Sunday, so the swap starts on the Monday, or on the Friday before.
        (SWAP, {"effective_date": "2036-06-16", "expiry_date": "2041-06-15"}),
        (SWAP, {"effective_date": "2036-06-13", "expiry_date": "2041-06-15"}),
        (SWAP, {"effective_date": "2038-01-04", "expiry_date": "2041-06-15"} | term("5", "YEAR", "term_of_contract")),
        (SWAP_UPI, {"expiry_date": "2050-01-01", "other_notional_currency": "EUR"} | term("6.0", None)),
        (SWAP_UPI, {"underlier_id": "EUR-EURIBOR-Reuters", "underlier_id_source": "FPML"}),
        (CALL_UPI, pair("USD", "EUR") | {"option_type": "Put", "option_exercise_style": "European"}),
        (CALL_UPI, {"notional_currency": "USD", "option_type": "PUTO"}),
        (BASIS_UPI, rates("USD-SOFR", "USD-LIBOR-BBA") | term("12", "MNTH")),
        (CROSS_CURRENCY_UPI, pair("USD", "JPY") | rates("USD-SOFR", "JPY-LIBOR-BBA")),
        (EQUITY_UPI, {"notional_currency": "NOK", "underlying_instrument_isin": STOCK.lower()}),
    ]
    assert judge(stocked, [{"Identifier": name} | stated for name, stated in trades]) == [("agrees",)] * len(trades)


def test_emirs_underlier_is_compared_and_a_call_under_a_swap_is_warned_of(stocked):
    trades = [
        {"UPI": EQUITY_UPI, "Underlying identification": STOCK, "Reference entity": "GB"},
        {"UPI": EQUITY_UPI, "Underlying identification": OTHER_STOCK},
        {"UPI": SWAP_UPI, "Option type": "CALL"},
        {"UPI": "(null)"},
    ]
    assert judge(stocked, trades) == [
        ("agrees",),
        ("disagrees", ("attribute", "underlying_instrument_isin", STOCK, OTHER_STOCK)),
        ("unchecked", ("not_an_option", "option_type", "Swap", "CALL")),
        ("unchecked",),
    ]


def test_each_difference_is_one_error(stocked):
    trades = [
        (SWAP, pair("USD", "USD"), ("currency", "notional_currency", "EUR", "USD")),
        (SWAP, {"notional_currency": "#N/A"}, ("currency", "notional_currency", "EUR", "#N/A")),
        (NDF_UPI, pair("USD", "BRL"), ("currency", "other_notional_currency", "KRW|USD", "BRL")),
        (NDF_UPI, pair("USD", "USD"), ("attribute", "other_notional_currency", "KRW|USD", "USD")),
        (NDF_UPI, {"settlement_currency": "KRW"}, ("attribute", "settlement_currency", "USD", "KRW")),
        (SWAP, {"asset_class": "FX"}, ("asset_class", "asset_class", "Rates", "FX")),
        (SWAP, {"use_case": "Basis"}, ("attribute", "use_case", "Fixed_Float", "Basis")),
        (SWAP, {"instrument_type": "Option"}, ("attribute", "instrument_type", "Swap", "Option")),
        (SWAP, {"expiry_date": "2041-06-16"}, ("attribute", "expiry_date", "2041-06-15", "2041-06-16")),
        (
            SWAP,
            {"effective_date": "2037-06-15", "expiry_date": "2041-06-15"},
            ("attribute", "term_of_contract_value", "5", "4"),
        ),
        (SWAP, {"expiry_date": "soon"}, ("attribute", "expiry_date", "2041-06-15", "soon")),
        (SWAP, {"price_multiplier": "ten"}, ("attribute", "price_multiplier", "1", "ten")),
        (SWAP, term("12", "MNTH"), ("attribute", "reference_rate_term_value", "6", "12")),
        (SWAP, {"notional_schedule": "Amortizing"}, ("attribute", "notional_schedule", "Constant", "Amortizing")),
        (CALL_UPI, {"option_type": "PUTO"}, ("attribute", "option_type", "CALL", "PUTO")),
        (CALL_UPI, pair("USD", "EUR") | {"option_type": "CALL"}, ("attribute", "option_type", "PUTO", "CALL")),
        (BASIS_UPI, rates("USD-SOFR", "X"), ("attribute", "other_leg_reference_rate", "USD-LIBOR-BBA", "X")),
        (
            CROSS_CURRENCY_UPI,
            pair("JPY", "USD") | {"reference_rate": "USD-SOFR"},
            ("attribute", "reference_rate", "JPY-LIBOR-BBA", "USD-SOFR"),
        ),
        (
            EQUITY_UPI,
            {"underlying_instrument_isin": OTHER_STOCK},
            ("attribute", "underlying_instrument_isin", STOCK, OTHER_STOCK),
        ),
    ]
    found = judge(stocked, [{"Identifier": name} | stated for name, stated, _ in trades])
    assert found == [("disagrees", finding) for _, _, finding in trades]


def test_what_cannot_be_compared_is_said(stocked):
    trades = [{"Product": "IRS"}, {"Asset Class": "Desk 4"}, {"CFI Code": "SRCCSC"}]
    assert judge(stocked, [{"ISIN": SWAP} | each for each in trades]) == [
        ("unchecked", ("product_name", "use_case", "Fixed_Float", "IRS")),
        ("unchecked", ("unchecked.trade", "asset_class", None, "Desk 4")),
        ("agrees", ("classification_type", "classification_type", "SRCCSP", "SRCCSC")),
    ]


def test_identifiers_alone_and_in_pairs(stocked):
    local = dsb_bulk.lookup(FORWARD, store=stocked).answers["local_upi"][0]
    expected = {
        (SWAP, SWAP_UPI): ("agrees",),
        (STOCK, SWAP_UPI): ("unchecked",),
        (FORWARD, None): ("unchecked",),
        (None, None): ("unchecked",),
        (STOCK, None): ("unchecked",),
        (ABSENT_ISIN, SWAP_UPI): ("unchecked",),
        (FORWARD, ABSENT_UPI): ("unchecked", ("unchecked.trade", "upi", None, ABSENT_UPI)),
        (SWAP, GBP_UPI): ("disagrees", ("parent", "upi", SWAP_UPI, GBP_UPI)),
        (SWAP, ABSENT_UPI): ("disagrees", ("parent", "upi", SWAP_UPI, ABSENT_UPI)),
        (FORWARD, NDF_UPI): ("disagrees", ("parent", "upi", None, NDF_UPI)),
        (FORWARD, local): ("disagrees", ("identifier_local", "upi", None, local)),
        (SWAP, "n/a"): ("unchecked",),
        ("#REF!", "\\N"): ("unchecked",),
        (SWAP, "tbc"): ("disagrees", ("identifier_malformed", "upi", None, "TBC")),
        (SWAP[:-1], None): ("disagrees", ("identifier_malformed", "identifier", None, SWAP[:-1])),
        (DELETED_ISIN, None): ("disagrees", ("identifier_deleted", "identifier", None, DELETED_ISIN)),
        (None, DELETED_UPI): ("disagrees", ("identifier_deleted", "upi", None, DELETED_UPI)),
    }
    assert judge(stocked, [{"ISIN": isin, "UPI": upi} for isin, upi in expected]) == list(expected.values())


def test_a_upi_is_suggested_only_where_exactly_one_fits(stocked):
    trades = [
        ({"UPI": SWAP_UPI, "notional_currency": "GBP"}, GBP_UPI),
        ({"UPI": SWAP_UPI, "asset_class": "Equity", "notional_currency": "EUR"}, EQUITY_UPI),
        ({"UPI": GBP_UPI, "asset_class": "Rates", "notional_currency": "EUR"}, SWAP_UPI),
        ({"UPI": GBP_UPI, "reference_rate": "JPY-LIBOR-BBA"}, CROSS_CURRENCY_UPI),
        ({"UPI": CALL_UPI} | pair("USD", "KRW"), NDF_UPI),
        ({"ISIN": SWAP, "UPI": GBP_UPI}, SWAP_UPI),
        # Two fit; the one that fits is Deleted; nothing is stated; the UPI is not at fault; the trade agrees.
        ({"UPI": GBP_UPI, "notional_currency": "EUR"}, None),
        ({"UPI": GBP_UPI, "notional_currency": "CHF"}, None),
        ({"UPI": DELETED_UPI}, None),
        ({"ISIN": SWAP[:-1], "UPI": SWAP_UPI}, None),
        ({"UPI": GBP_UPI, "notional_currency": "GBP"}, None),
    ]
    result = dsb_bulk.verify(pl.DataFrame([trade for trade, _ in trades]), store=stocked)
    assert result.verdicts["suggestion"].to_list() == [upi for _, upi in trades]
    assert result.findings["suggestion"][0] == GBP_UPI


def test_two_columns_for_one_attribute_must_both_fit(stocked):
    trades = pl.DataFrame({"ISIN": SWAP, "Expiry Date": "2041-06-15", "Maturity": [None, "2041-06-15", "2042-06-15"]})
    result = dsb_bulk.verify(trades, store=stocked, map={"Maturity": "expiry_date"})
    assert result.findings["row", "found", "suggestion"].rows() == [(3, "2041-06-15 and 2042-06-15", None)]


def test_a_superseded_identifier_is_still_local(issue, migrate, store):
    local_isin, local_upi = issue(swap_request()).accepted["identifier", "upi"].row(0)
    migrate(swap_upi(1), swap_upi(2), swap_isin(400))
    assert judge(store, [{"ISIN": local_isin}, {"UPI": local_upi}, {"ISIN": ez(400), "UPI": qz(2)}]) == [
        ("disagrees", ("identifier_local", "identifier", ez(400), local_isin)),
        ("disagrees", ("identifier_local", "upi", qz(1), local_upi)),
        # The store has two UPIs for this product, which is no fault of the trade.
        ("agrees",),
    ]


def test_a_stored_upi_is_not_the_parent_of_an_isin_that_was_not_matched_to_it(jsonl, store):
    dsb_bulk.load(jsonl(swap_isin(1), swap_upi(1, DeliveryType="CASH")), store=store)
    assert judge(store, [{"ISIN": ez(1), "UPI": qz(1)}]) == [("disagrees", ("parent", "upi", None, qz(1)))]


def test_a_record_that_lacks_an_attribute_neither_faults_nor_clears_it(migrate, store):
    firds = {"Id": ez(1), "FullNm": "A swap", "ClssfctnTp": "SRCCSP", "NtnlCcy": "EUR", "XpryDt": "2040-06-15"}
    dsb_bulk.load(pl.DataFrame(firds), store=store)
    migrate(swap_upi(1, "Rates.Swap.Of_Next_Year"))
    trades = [{"asset_class": "Rates"}, {"asset_class": "Credit"}, {"reference_rate": "EUR-EURIBOR"}]
    verdicts = judge(store, [{"ISIN": ez(1)} | each for each in trades] + [{"UPI": qz(1)} | trades[2]])
    assert [each[0] for each in verdicts] == ["agrees", "disagrees", "unchecked", "unchecked"]


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sample")
    dsb_bulk.sample(folder / "all.records", rows=1500, faulty=0)
    dsb_bulk.load(folder / "all.records", store=folder / "all.duckdb")
    return folder / "all.duckdb", dsb_bulk.sql("FROM isins JOIN crosswalk USING (isin)", folder / "all.duckdb")


def test_every_product_agrees_with_its_isin_and_with_its_parent(sample):
    store, isins = sample
    stated = isins.drop("identifier", "parent_upi", "upi", "classification_type", "input")
    assert dsb_bulk.verify(stated, store=store).findings.rows() == []
    children = isins.filter(outcome="matched").drop("isin", "identifier", "parent_upi", "classification_type", "input")
    result = dsb_bulk.verify(children, store=store)
    assert children.height > 100
    assert result.findings["identifier", "attribute", "expected", "found"].rows() == []
    assert set(result.verdicts["verdict"]) == {"agrees"}


def test_no_isin_agrees_with_the_attributes_of_another(sample):
    store, isins = sample
    trades = isins.drop("identifier", "parent_upi", "upi", "input").sort("product_key")
    verdicts = dsb_bulk.verify(trades.with_columns(pl.col("isin").shift()).slice(1), store=store).verdicts
    assert set(verdicts["verdict"]) == {"disagrees"}


def test_the_command_its_limit_and_its_files(run, stocked, tmp_path):
    (tmp_path / "trades.csv").write_text(
        f"Ref,Code,Ccy\n007,{SWAP},USD\n008,{SWAP},EUR\n009,{ABSENT_ISIN},EUR\na,b,c,d\n"
    )
    words = ["verify", "trades.csv", "--store", stocked, "--out", "out"]
    words += ["--map", "Code=identifier", "--map", "Ref=trade"]
    assert (run(*words)[0], pl.read_parquet("out/findings.parquet")["rule"].to_list()) == (0, ["unchecked.trade"])
    words += ["--map", "Ccy=notional_currency"]
    assert run(*words, "--max-disagreeing", "25%")[0] == 0
    status, printed, _ = run(*words)
    assert status == 1
    assert "4 trades read = 1 agree + 1 disagree + 2 unchecked" in printed
    assert pl.read_parquet("out/verdicts.parquet")["row", "trade", "verdict"].rows() == [
        (2, "007", "disagrees"),
        (3, "008", "agrees"),
        (4, "009", "unchecked"),
        (5, None, "unchecked"),
    ]
