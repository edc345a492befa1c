"""Each field is declared once, and none is read without being compared."""

import polars as pl
import pytest
from builders import STOCK
from lxml import etree
from trades.iso_reports import write_reports
from trades.stock import BASIS_UPI, CALL_UPI, CROSS_CURRENCY_UPI, EQUITY_UPI, GBP_UPI, NDF_UPI, SWAP, SWAP_UPI

import dsb_bulk
from dsb_bulk.rules.registry import RULES
from dsb_bulk.trades.fields import FIELDS, list_allowed

XS = "{http://www.w3.org/2001/XMLSchema}"
#: `restate` turns these into other fields before anything is compared.
RESTATED = {"effective_date", "underlier_id_source", "other_underlier_id_source", "other_leg_underlier_id_source"}


def test_every_field_is_compared_with_the_product():
    for name in FIELDS:
        allowed = list_allowed([name])
        assert allowed, name
        read = {column for each in allowed for value in each.values for column in value.meta.root_names()}
        assert name in read or name in RESTATED, name
        assert read <= FIELDS.keys(), name
        assert all(each.rule in RULES for each in allowed), name
        # Were the product's side to read the trade, the search could be no join.
        of_product = {column for each in allowed for value in each.product_values for column in value.meta.root_names()}
        assert not of_product & FIELDS.keys(), name


@pytest.mark.parametrize("file", ["auth.030.001.04.xsd", "auth.107.001.02.xsd"])
def test_every_path_is_in_the_schema(shared, file):
    schema = etree.parse(shared / "iso20022" / file).getroot()
    types = {each.get("name"): each for each in schema}

    def list_children(type_name):
        if type_name not in types:
            return []
        return [
            (each.get("name"), each.get("type")) for each in types[type_name].iter(XS + "element", XS + "attribute")
        ]

    def exists(type_name, steps):
        if not steps or steps == ["name()"]:
            return True
        children = list_children(type_name)
        if steps[0] == "":
            return exists(type_name, steps[1:]) or any(exists(child, steps) for _, child in children)
        return any(exists(child, steps[1:]) for name, child in children if steps[0].lstrip("@") in (name, "*"))

    root = next(each.get("type") for each in schema.iter(XS + "element") if each.get("name") == "CmonTradData")
    paths = [path for field in FIELDS.values() for path in field.paths]
    assert [path for path in paths if not exists(root, path.split("/"))] == []
    assert not exists(root, ["TxData", "Optn", "Style"])


def list_rules(result):
    rules = result.findings.select("row", pl.col("rule").str.strip_prefix("trade."))
    return [(verdict, *rules.filter(row=row)["rule"]) for row, verdict in result.verdicts["row", "verdict"].rows()]


EURIBOR = {"fixed_1": True, "rate_2": "EURI"}
USD_EUR = {"currency_1": "USD", "currency_2": "EUR"}
REPORTS = [
    (SWAP_UPI, EURIBOR | {"term_2": (2, "QURT")}, ("agrees",)),
    (SWAP_UPI, EURIBOR | {"term_2": (1, "ADHO")}, ("agrees",)),
    (SWAP_UPI, {"rate_1": "EURI", "rate_2": "EURI"}, ("disagrees", "attribute")),
    (SWAP_UPI, {"rate_1": "ZZZZ"}, ("unchecked", "unchecked.trade")),
    (SWAP_UPI, {"index_code": "ESTR"}, ("disagrees", "attribute")),
    (SWAP_UPI, {"rate_name_1": "EUR-EURIBOR"}, ("agrees", "rate_name")),
    (SWAP_UPI, {"rate_name_1": "GBP-SONIA"}, ("disagrees", "attribute")),
    (SWAP_UPI, EURIBOR | {"rate_name_2": "Euro Interbank Offered Rate"}, ("agrees",)),
    (SWAP_UPI, {"currency_1": "EUR", "schedule": (5, "5.00"), "expiry": "2099-01-01"}, ("agrees",)),
    (SWAP_UPI, {"contract": "OTHR"}, ("unchecked",)),
    (SWAP, {"expiry": "2041-06-15+02:00"}, ("agrees",)),
    (SWAP, {"expiry": "2041-06-16"}, ("disagrees", "attribute")),
    (BASIS_UPI, {"rate_1": "SOFR", "term_1": (1, "DAIL"), "rate_2": "LIBO"}, ("agrees", "overnight_term")),
    (BASIS_UPI, {"rate_1": "LIBO", "rate_2": "LIBO"}, ("disagrees", "attribute")),
    (BASIS_UPI, {"rate_1": "LIBO", "fixed_2": True}, ("disagrees", "attribute")),
    (CROSS_CURRENCY_UPI, {"currency_1": "USD", "rate_1": "SOFR", "rate_2": "LIBO"}, ("agrees",)),
    (CROSS_CURRENCY_UPI, {"currency_1": "USD", "rate_1": "LIBO"}, ("disagrees", "attribute")),
    (CALL_UPI, {"style": "ASIA BERM EURO", "option_type": "OTHR"}, ("agrees",)),
    (CALL_UPI, USD_EUR | {"option_type": "PUTO"}, ("agrees",)),
    (CALL_UPI, USD_EUR | {"call": "USD", "put": "EUR"}, ("disagrees", "option_type")),
    (CALL_UPI, {"contract": "SWPT"}, ("disagrees", "contract_type")),
    (EQUITY_UPI, {"underlier_isin": STOCK}, ("agrees",)),
    (EQUITY_UPI, {"basket": "B1"}, ("disagrees", "attribute")),
]
XML = write_reports([{"identifier": identifier} | stated for identifier, stated, _ in REPORTS])


def test_what_a_report_allows(stocked, tmp_path):
    (tmp_path / "day.xml").write_text(XML)
    assert list_rules(dsb_bulk.verify(tmp_path / "day.xml", store=stocked)) == [each for _, _, each in REPORTS]


def test_those_reports_are_valid(shared):
    etree.XMLSchema(etree.parse(shared / "iso20022/auth.030.001.04.xsd")).assertValid(etree.fromstring(XML))


def test_what_dtcc_columns_allow(stocked):
    first, second = "Notional currency-Leg 1", "Notional currency-Leg 2"
    schedule = "Notional amount in effect on associated effective date-Leg 1"
    signs = {"Strike Price": "1.1", "First exercise date": "2040-01-02", "Option Premium Currency": "USD"}
    trades = [
        (CALL_UPI, signs | {first: "USD", second: "USD", "Call currency": "EUR", "Put currency": "USD"}, ("agrees",)),
        (CALL_UPI, signs | {"Call currency": "USD", "Put currency": "EUR"}, ("disagrees", "option_type")),
        (CALL_UPI, signs | {"Call currency": "USD"}, ("agrees",)),
        (CALL_UPI, signs | {"Call currency": "CHF", "Put currency": "USD"}, ("disagrees", "currency")),
        (CALL_UPI, {first: "EUR"}, ("agrees", "option_signs")),
        (SWAP_UPI, signs, ("agrees", "option_signs")),
        (SWAP_UPI, {"Option Premium Amount": "9", first: "EUR", schedule: "1,000;1000.0;"}, ("agrees",)),
        (SWAP_UPI, {schedule: "1,000;100"}, ("agrees", "notional_schedule")),
        (NDF_UPI, {first: "USD", second: "USD"}, ("disagrees", "attribute")),
    ]
    frame = pl.DataFrame([{"UPI": upi, "Action type": "NEWT"} | stated for upi, stated, _ in trades])
    assert list_rules(dsb_bulk.verify(frame, store=stocked)) == [each for _, _, each in trades]


def test_a_run_says_what_it_compared_and_what_it_did_not_read(run, stocked, tmp_path):
    (tmp_path / "emir.csv").write_text(
        "UTI,ISIN,Unique product identifier (UPI),Notional currency 1,Expiration date,Delivery Typ,Desk,Bought\n"
        f"A,{SWAP},{SWAP_UPI},EUR,2041-06-15,CASH,1,\n"
        f"B,NULL,{GBP_UPI},GBP,2041-06-15,CASH,1,GBP\n"
        f"C,,{GBP_UPI},,2041-06-15,CASH,1,\n"
    )
    words = ["verify", "emir.csv", "--store", stocked, "--out", "out", "--map", "Bought=call_currency"]
    status, printed, _ = run(*words, "--max-unchecked", "0", "--format", "csv")
    assert status == 1
    assert "1 unchecked, which is over --max-unchecked 0" in printed
    assert "Columns not read: Delivery Typ, Desk." in printed
    assert "did you mean delivery_type?" in printed
    assert "What was compared" in (tmp_path / "out/report.html").read_text()

    result = dsb_bulk.verify("emir.csv", store=stocked, out="out", format="xlsx")
    assert result.summary["verdict"] == "Within limits: 1 unchecked, 1 warning."
    assert result.verdicts["verdict", "compared"].rows() == [
        ("agrees", ["expiry_date", "notional_currency", "upi"]),
        ("agrees", ["notional_currency"]),
        ("unchecked", []),
    ]
    assert result.summary["compared_by_attribute"] == {"notional_currency": 2, "expiry_date": 1, "upi": 1}
    assert result.findings["rule", "trade", "found"].rows() == [("column.near_miss", None, "Delivery Typ")]


@pytest.mark.parametrize("command", [dsb_bulk.verify, dsb_bulk.lookup])
def test_a_dtcc_file_with_only_its_header_is_a_day_without_trades(stocked, tmp_path, command):
    (tmp_path / "day.csv").write_text(
        '"Dissemination Identifier","Notional currency-Leg 1","Unique Product Identifier"\n'
    )
    summary = command(tmp_path / "day.csv", store=stocked, out=tmp_path / "out").summary
    assert (summary["rows_read"], summary["verdict"], summary["notes"]) == (0, "All clear.", [])
