"""One blotter with a row for each case, identified once."""

import json

import polars as pl
import pytest
from builders import FIXED_FLOAT, FORWARD, OPTION, PAIR, index_terms, qz, record, swap_upi, swaption_upi, write_records
from trades.fpml_documents import document, floating, leg, notional, swap, swaption, trade

import dsb_bulk
from dsb_bulk.staging.resources import Resources

pytestmark = pytest.mark.xdist_group("identify outcomes")

CAP = {
    "NotionalCurrency": "EUR",
    "UnderlyingInstrumentIndex": "EUR-EURIBOR-Reuters",
    "UnderlyingInstrumentIndexTermValue": 6,
    "UnderlyingInstrumentIndexTermUnit": "MNTH",
    "OptionType": "CALL",
    "DeliveryType": "CASH",
}
FX_OPTION = PAIR | OPTION | {"DeliveryType": "PHYS", "ValuationMethodorTrigger": None}
# The index is in none of our lists.
CREDIT_INDEX = {"Underlying": {"UnderlyingInstrumentIndex": "MADE UP 40"} | index_terms()}
RECORDS = [
    swap_upi(1),
    swap_upi(2, DeliveryType="CASH"),
    swap_upi(3, ReferenceRateTermValue=1, ReferenceRateTermUnit="YEAR"),
    swap_upi(4, ReferenceRateTermValue=1, status="Deleted"),
    swap_upi(5, ReferenceRateTermValue=2, status="Deprecated"),
    swap_upi(6, ReferenceRateTermValue=4),
    swap_upi(7, ReferenceRateTermValue=4),
    swap_upi(
        8, NotionalCurrency="USD", ReferenceRate="USD-SOFR", ReferenceRateTermValue=1, ReferenceRateTermUnit="DAYS"
    ),
    swaption_upi(9, qz(1)),
    record("Rates.Option.CapFloor", qz(10), CAP),
    record(FORWARD, qz(11), PAIR, DeliveryType="PHYS"),
    record("Foreign_Exchange.Forward.NDF", qz(12), PAIR, SettlementCurrency="USD"),
    record("Foreign_Exchange.Option.Vanilla_Option", qz(13), FX_OPTION),
    record("Foreign_Exchange.Option.Vanilla_Option", qz(14), FX_OPTION, OptionType="PUTO"),
    record("Credit.Swap.Index", qz(15), CREDIT_INDEX, UnderlyingIssuerType="Corporate", DeliveryType="CASH"),
]
MAPPING = """
[columns]
Kind = "product"
Ccy = "notional_currency"
Rate = "reference_rate"
Tenor = "reference_rate_term"
Months = "reference_rate_term_value"
Cross = "currency_pair"
Right = "option_type"
Buys = "call_currency"
Sells = "put_currency"
Settle = "delivery_type"
Swap = "underlying_instrument_upi"

[values.Kind]
swap = "Rates.Swap.Fixed_Float"
fwd = "FX.Forward.Forward"
ndf = { product = "Foreign_Exchange.Forward.NDF", settlement_currency = "USD" }
fxo = "Foreign_Exchange.Option.Vanilla_Option"
cap = { product = "Rates.Option.CapFloor", option_type = "CALL" }
payer = { product = "Rates.Option.Swaption", option_type = "CALL", underlying_product = "Rates.Swap.Fixed_Float" }
"bare payer" = { product = "Rates.Option.Swaption", option_type = "CALL" }
"odd payer" = { product = "Rates.Option.Swaption", option_type = "CALL", underlying_product = "FX.Swap.FX_Swap" }
cdx = { product = "Credit.Swap.Index", underlying_instrument_index_term = "5Y" }

[values.Rate]
euribor = "EUR-EURIBOR-Reuters"
sofr = { reference_rate = "USD-SOFR", reference_rate_term = "ON" }

[values.Settle]
gross = "PHYS"
"-" = ""

[defaults.Rates]
option_exercise_style = "EURO"
valuation_method_or_trigger = "Vanilla"

[defaults.Rates.Swap]
notional_schedule = "Constant"

[defaults."Rates.Swap.Fixed_Float_OIS"]
reference_rate_term = "1D"
delivery_type = "PHYS"

[defaults."Rates.Option.Swaption"]
underlying_delivery_type = "PHYS"

[defaults.FX]
option_exercise_style = "EURO"

[defaults.Credit]
underlying_issuer_type = "Corporate"
underlying_credit_index_series = 38
underlying_credit_index_version = 1
debt_seniority = "SNDB"
"""
SWAP = {"Kind": "swap", "Ccy": "EUR", "Rate": "euribor", "Tenor": "6M", "Settle": "gross"}
OIS = SWAP | {"Kind": "Rates.Swap.Fixed_Float_OIS", "Settle": None}
FXO = {"Kind": "fxo", "Settle": "gross"}
BARE_PAYER = {"Kind": "bare payer", "Ccy": "EUR", "Settle": "gross"}
BY_UNDERLIER_IDS = {"Kind": "fwd", "Underlier ID": "USD", "Other Underlier ID": "EUR"}
CDX = {"Kind": "cdx", "Settle": "cash"}

#: A trade, and the number of its UPI.
FOUND = {
    "plain": (SWAP, 1),
    "any case and padding": (
        {"Kind": " SWAP", "Ccy": "eur", "Rate": "Euribor ", "Tenor": "6 months", "Settle": "GROSS"},
        1,
    ),
    "the DSB's own words": (SWAP | {"Kind": FIXED_FLOAT, "Rate": "EUR-EURIBOR-Reuters", "Settle": "CASH"}, 2),
    "a class in the firm's word": (SWAP | {"Asset Class": "IRD", "Instrument Type": "swap"}, 1),
    "twelve months are a year": (SWAP | {"Tenor": "12M"}, 3),
    "the lower of two UPIs": (SWAP | {"Tenor": "4M"}, 6),
    "a word with a term": (SWAP | {"Ccy": "USD", "Rate": "sofr", "Tenor": None}, 8),
    "a word and a cell that agree": (SWAP | {"Ccy": "USD", "Rate": "sofr", "Tenor": "1D"}, 8),
    "swaption": (SWAP | {"Kind": "payer"}, 9),
    "swaption on a UPI": (BARE_PAYER | {"Swap": qz(1)}, 9),
    "swaption on a UPI, with its rate": (SWAP | BARE_PAYER | {"Swap": qz(1)}, 9),
    "cap": (SWAP | {"Kind": "cap", "Settle": "CASH"}, 10),
    "pair in either order": ({"Kind": "fwd", "Cross": "usd/eur", "Settle": "gross"}, 11),
    "cells that do not count": (SWAP | {"Kind": "fwd", "Cross": "USDEUR", "Rate": "?", "Tenor": "spot next"}, 11),
    "ndf": ({"Kind": "ndf", "Cross": "EURUSD", "Settle": "cash"}, 12),
    "call on the first": (FXO | {"Cross": "EURUSD", "Right": "CALL"}, 13),
    "put on the other": (FXO | {"Cross": "USDEUR", "Right": "PUTO"}, 13),
    "call currency first": (FXO | {"Buys": "EUR", "Sells": "USD"}, 13),
    "call currency second": (FXO | {"Buys": "USD", "Sells": "EUR"}, 14),
    "call currency and a pair": (FXO | {"Buys": "USD", "Cross": "EURUSD"}, 14),
    "call currency and a put": (FXO | {"Buys": "USD", "Sells": "EUR", "Right": "PUTO"}, 14),
    "call currency and the dealt one": (FXO | {"Buys": "USD", "Sells": "EUR", "Ccy": "EUR"}, 14),
    "a name that only the store has": (CDX | {"Underlying Instrument Index": "made up 40"}, 15),
}
#: A trade, its outcome, and a part of its reason.
WITHOUT_UPI = {
    "not stored": (SWAP | {"Tenor": "3M"}, "not_stored", "no live DSB UPI"),
    "not stored, again": (SWAP | {"Tenor": "3 m"}, "not_stored", "no live DSB UPI"),
    "deleted": (SWAP | {"Tenor": "1M"}, "not_stored", f"{qz(4)} is Deleted"),
    "deprecated": (SWAP | {"Tenor": "2M"}, "not_stored", f"{qz(5)} is Deprecated"),
    "local": (SWAP | {"Tenor": "9M"}, "not_stored", "no live DSB UPI"),
    "swaption whose swap is not stored": (SWAP | {"Kind": "payer", "Tenor": "3M"}, "not_stored", "its swap"),
    "swaption that is not stored": (SWAP | {"Kind": "payer", "Tenor": "1Y"}, "not_stored", "no live DSB UPI"),
    "no delivery type": (SWAP | {"Settle": None}, "incomplete", "delivery_type"),
    "a word for nothing": (SWAP | {"Settle": "-"}, "incomplete", "delivery_type"),
    "no product": (SWAP | {"Kind": None}, "incomplete", "product"),
    "half a term": (OIS | {"Tenor": None, "Months": "3"}, "incomplete", "reference_rate_term_unit"),
    "swaption without a swap": (BARE_PAYER, "incomplete", "underlying_product or underlying_instrument_upi"),
    "swaption without its swap's product": (SWAP | BARE_PAYER, "incomplete", "underlying_product"),
    "swaption with half a swap": (SWAP | {"Kind": "payer", "Rate": None}, "incomplete", "reference_rate"),
    "swaption with half of another swap": (SWAP | {"Kind": "payer", "Rate": None, "Tenor": "1Y"}, "incomplete", "rate"),
    "swaption on another rate": (SWAP | BARE_PAYER | {"Tenor": "1Y"}, "incomplete", "underlying_product"),
    "underliers without a source": (BY_UNDERLIER_IDS, "incomplete", "delivery_type"),
    "a rate without a product": (
        {"Ccy": "USD", "Rate": "sofr", "Settle": "gross"},
        "incomplete",
        "product",
    ),
    "no index": (CDX, "incomplete", "underlying_instrument_index or underlying_instrument_index_prop"),
    "unknown word with a default": (OIS | {"Settle": "Netted"}, "unmapped", "Settle has 'Netted'"),
    "unknown word in another case": (SWAP | {"Settle": "NETTED"}, "unmapped", "Settle has 'NETTED'"),
    "a multi-asset word": (SWAP | {"Settle": "Physical"}, "unmapped", "Settle has 'Physical'"),
    "unknown product": (SWAP | {"Kind": "repo"}, "unmapped", "Kind has 'repo'"),
    "unknown term": (OIS | {"Tenor": "spot next"}, "unmapped", "Tenor has 'spot next'"),
    "unknown currency of a pair": ({"Kind": "fwd", "Cross": "USDCNH", "Settle": "gross"}, "unmapped", "USDCNH"),
    "unknown rate of a swaption": (SWAP | {"Kind": "payer", "Rate": "E6"}, "unmapped", "Rate has 'E6'"),
    "unreadable cell with a default": (OIS | {"Settle": "#N/A"}, "invalid", "error value"),
    "one currency twice": ({"Kind": "fwd", "Cross": "EUREUR", "Settle": "gross"}, "invalid", "identical"),
    "a value of other products": (SWAP | {"Settle": "OPTL"}, "invalid", "CASH, PHYS"),
    "a word against a cell": (SWAP | {"Rate": "sofr"}, "invalid", "Rate has 'sofr', but Tenor has '6M'"),
    "another asset class": (SWAP | {"Asset Class": "Credit"}, "invalid", "asset_class Credit"),
    "another instrument type": (SWAP | {"Instrument Type": "Option"}, "invalid", "instrument_type Option"),
    "a second currency": (SWAP | {"Cross": "EURUSD"}, "invalid", "other_notional_currency USD"),
    "a currency outside the pair": (SWAP | {"Kind": "fwd", "Cross": "GBPUSD"}, "invalid", "GBP/USD"),
    "a deliverable ndf": ({"Kind": "ndf", "Cross": "EURUSD", "Settle": "gross"}, "invalid", "is CASH"),
    "call currency against the type": (FXO | {"Buys": "USD", "Cross": "EURUSD", "Right": "CALL"}, "invalid", "PUTO"),
    "call currency outside the pair": (FXO | {"Buys": "GBP", "Cross": "EURUSD"}, "invalid", "GBP"),
    "swaption on another swap": (SWAP | {"Kind": "payer", "Tenor": "1Y", "Swap": qz(1)}, "invalid", qz(3)),
    "swaption on a forward": (BARE_PAYER | {"Swap": qz(11)}, "invalid", "Rates Swap"),
    "swaption on a local UPI": (BARE_PAYER | {"Swap": "the local one"}, "invalid", "local UPI"),
    "swaption on an FX swap": (BARE_PAYER | {"Kind": "odd payer"}, "invalid", "cannot be written on"),
}
TRADES = {name: case[0] for name, case in (FOUND | WITHOUT_UPI).items()}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("identify")
    (folder / "firm.toml").write_text(MAPPING)
    loaded = dsb_bulk.load(write_records(folder / "upis.records", *RECORDS), store=folder / "store.duckdb")
    assert loaded.rejected.rows() == []
    return folder


@pytest.fixture(scope="module")
def result(folder):
    options = {"store": folder / "store.duckdb", "mapping": folder / "firm.toml"}
    issued = dsb_bulk.issue(pl.DataFrame([WITHOUT_UPI["local"][0]]), level="UPI", **options).accepted
    assert issued["origin"].to_list() == ["local"]

    blotter = pl.DataFrame([{"Deal": name} | cells for name, cells in TRADES.items()], infer_schema_length=None)
    blotter = blotter.with_columns(pl.col("Swap").replace("the local one", issued["identifier"][0]))
    before = (folder / "store.duckdb").read_bytes()
    result = dsb_bulk.identify(blotter, out=folder / "out", format="xlsx", **options)
    assert (folder / "store.duckdb").read_bytes() == before
    return result


@pytest.fixture(scope="module")
def answers(result):
    return {row["Deal"]: row for row in result.answers.iter_rows(named=True)}


def test_every_row_comes_back_once_and_in_order(result):
    assert result.answers["Deal", "row"].rows() == [(name, row) for row, name in enumerate(TRADES, 1)]
    assert result.answers["Kind"].to_list() == [cells.get("Kind") for cells in TRADES.values()]
    assert (result.summary["rows_answered"], result.summary["rows_unanswered"]) == (len(FOUND), len(WITHOUT_UPI))


@pytest.mark.parametrize("name", FOUND)
def test_a_trade_that_settles_its_product_gets_its_upi(answers, name):
    answer = answers[name]
    assert (answer["outcome"], answer["upi"]) == ("found", qz(FOUND[name][1])), answer["reason"]


@pytest.mark.parametrize("name", WITHOUT_UPI)
def test_any_other_trade_gets_a_reason_and_no_upi(answers, name):
    _, outcome, reason = WITHOUT_UPI[name]
    answer = answers[name]
    assert (answer["outcome"], answer["upi"]) == (outcome, None), answer["reason"]
    assert reason in answer["reason"]
    assert bool(answer["needs"]) == (outcome == "incomplete")


def test_assumed_lists_only_the_defaults_that_the_product_has_a_place_for(answers):
    assert answers["plain"]["assumed"] == ["notional_schedule"]
    assert answers["cap"]["assumed"] == []
    assert "debt_seniority" not in answers["a name that only the store has"]["assumed"]
    assert set(answers["swaption"]["assumed"]) == {
        "option_exercise_style",
        "valuation_method_or_trigger",
        "underlying_delivery_type",
        "notional_schedule",
    }


def test_an_incomplete_trade_has_the_live_upis_that_fit_as_candidates(answers):
    assert answers["no delivery type"]["candidates"] == [qz(1), qz(2)]
    assert answers["swaption with half a swap"]["candidates"] == [qz(9)]
    assert answers["swaption without its swap's product"]["candidates"] == [qz(9)]
    assert answers["underliers without a source"]["candidates"] == [qz(11)]
    assert answers["a rate without a product"]["candidates"] == [qz(8)]
    for name in ("plain", "swaption with half of another swap", "swaption on another rate"):
        assert answers[name]["candidates"] == [], name


def test_a_trade_that_fpml_leaves_in_doubt_has_candidates(folder):
    sofr = leg(floating("USD-SOFR", "1D"), notional(currency="USD"))
    overnight = swap(leg(size=notional(currency="USD")), sofr)
    without_tenor = swap(second=leg(floating("EUR-EURIBOR-Reuters", "1T"), payer="them"))
    trades = [trade(each) for each in (overnight, without_tenor, swaption(without_tenor))]
    (folder / "trades.xml").write_text(document(*trades))
    answers = dsb_bulk.identify(folder / "trades.xml", store=folder / "store.duckdb").answers
    assert answers["outcome", "candidates"].rows() == [
        ("incomplete", [qz(8)]),
        ("incomplete", [qz(1), qz(3), qz(6), qz(7)]),
        ("incomplete", [qz(9)]),
    ]


def test_verify_holds_a_swaption_against_the_rate_of_its_swap(folder):
    payer = SWAP | {"Kind": "payer", "UPI": qz(9)}
    trades = pl.DataFrame([payer, payer | {"Tenor": "1Y"}, payer | {"Rate": "USD-SOFR"}])
    report = pl.DataFrame({"UPI": qz(9), "Indicator of the floating rate of leg 2": ["EURI", "SWAP", "ESTR"]})
    verdicts = dsb_bulk.verify([trades, report], store=folder / "store.duckdb", mapping=folder / "firm.toml").verdicts
    assert verdicts["verdict"].to_list() == ["agrees", "disagrees", "disagrees", "agrees", "agrees", "disagrees"]
    assert verdicts["suggestion"].count() == 0


def test_the_other_upi_of_one_product_is_named(answers):
    assert qz(7) in answers["the lower of two UPIs"]["reason"]


def test_unknown_words_are_counted_in_any_case(result):
    assert result.unmapped.row(0) == ("Settle", "Netted", 2)
    assert result.unmapped["rows"].sum() == result.summary["outcomes"]["unmapped"]


def test_each_product_is_requested_once_and_a_swap_before_its_swaption(result, folder, answers):
    requests = [json.loads(line) for line in (folder / "out/to-request.jsonl").read_text().splitlines()]
    assert result.to_request["rows"].to_list() == [3, 1, 1, 1, 1]
    assert [each["Attributes"].get("ReferenceRateTermValue") for each in requests] == [3, 1, 2, 9, None]
    assert requests[-1]["Attributes"]["UnderlierID"] == qz(3)
    assert answers["swaption whose swap is not stored"]["product_key"] is None
    assert dsb_bulk.check(folder / "out/to-request.jsonl").rejected.rows() == []


def test_the_report_names_the_words_to_add(result, folder):
    assert "Netted" in (folder / "out/report.html").read_text()
    assert "Netted" in repr(result)


def test_the_answers_do_not_depend_on_how_many_rows_are_taken_at_a_time(result, folder, monkeypatch):
    monkeypatch.setattr(Resources, "buffer_bytes", 60_000)
    blotter = result.answers[:, : result.answers.columns.index("product")]
    options = {"store": folder / "store.duckdb", "mapping": folder / "firm.toml"}
    twice = dsb_bulk.identify(pl.concat([blotter, blotter]), batch_size=20, **options)
    assert twice.answers.drop("row").rows() == result.answers.drop("row").rows() * 2
    for name in ("unmapped", "to_request"):
        assert getattr(twice, name).rows() == getattr(result, name).with_columns(pl.col("rows") * 2).rows()


def test_tables_with_different_columns_and_an_empty_frame_make_one_answer(folder):
    frames = [
        pl.DataFrame([SWAP | {"upi": "mine"}]),
        pl.DataFrame(schema={"Desk": pl.Int8}),
        pl.DataFrame([FOUND["ndf"][0]]),
    ]
    result = dsb_bulk.identify(frames, store=folder / "store.duckdb", mapping=folder / "firm.toml", max_unanswered=0)
    assert result.answers["input_upi", "Desk", "upi"].rows() == [("mine", None, qz(1)), (None, None, qz(12))]
    assert result.summary["verdict"] == "All clear."


FPML_FORWARD = """
<dataDocument xmlns="http://www.fpml.org/FpML-5/confirmation"><trade>
  <tradeHeader>
    <partyTradeIdentifier><tradeId>F1</tradeId></partyTradeIdentifier><tradeDate>2030-01-02</tradeDate>
  </tradeHeader>
  <fxSingleLeg>
    <exchangedCurrency1><paymentAmount><currency>USD</currency></paymentAmount></exchangedCurrency1>
    <exchangedCurrency2><paymentAmount><currency>EUR</currency></paymentAmount></exchangedCurrency2>
    <valueDate>2030-06-03</valueDate>
  </fxSingleLeg>
</trade></dataDocument>
"""


def test_a_folder_may_hold_fpml_tables_and_files_that_are_no_trades(folder, tmp_path):
    (tmp_path / "1.xml").write_text(FPML_FORWARD)
    (tmp_path / "2.txt").write_text("Kind,Cross\nndf,EURUSD\n")
    (tmp_path / "3.txt").write_text("These are the confirmations of January.\nAsk the desk for more.\n")
    result = dsb_bulk.identify(tmp_path, store=folder / "store.duckdb", mapping=folder / "firm.toml")
    assert result.answers["trade_id", "upi", "outcome"].rows() == [
        ("F1", qz(11), "found"),
        (None, qz(12), "found"),
        (None, None, "unsupported"),
    ]
    assert [file["rows_read"] for file in result.summary["files"]] == [1, 1, 1]


def test_the_command_prints_the_answers_and_fails_over_its_limit(folder, run, tmp_path):
    (tmp_path / "blotter.csv").write_text("Trades of 1 May\n\nKind;Cross;Settle\nfwd;EURUSD;gross\nfwd;EURUSD\n")
    words = ["identify", "blotter.csv", "--store", folder / "store.duckdb", "--format", "csv"]
    status, printed, errors = run(*words, "--mapping", folder / "firm.toml", "--max-unanswered", 0)
    assert pl.read_csv(printed.encode())["row", "upi", "outcome"].rows() == [(4, qz(11), "found"), (5, None, "invalid")]
    assert status == 1
    assert "1 trade without a UPI" in errors

    status, _, errors = run(*words)
    assert status == 2
    assert "--draft-mapping" in errors
    assert "dsb-bulk identify" in run("lookup", *words[1:])[2]
