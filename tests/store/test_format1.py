"""A store that release 0.1.0 wrote, with that release's own code, opens whole."""

import shutil
import signal
import subprocess
import time

import duckdb
import polars as pl
import pytest
from builders import (
    command,
    ez,
    forward_isin,
    fx_legs,
    parents,
    qz,
    record,
    swap_isin,
    swap_request,
    swap_upi,
    swaption_isin,
    write_records,
)
from changes import assert_changes_replay
from releases import unpack_release

import dsb_bulk

pytestmark = pytest.mark.xdist_group("format1")
RELEASE, RUNS = "29b6e5c", 7
FIRDS = """<Document><FinInstrmRptgRefDataRpt><RefData><FinInstrmGnlAttrbts><Id>{}</Id>
<FullNm>Rates Swap Fixed_Float 5 YEAR EUR-EURIBOR-Reuters 6 MNTH 20600615</FullNm>
<ShrtNm>NA/Swap Fxd Flt EUR 20600615</ShrtNm>
<ClssfctnTp>SRCCSP</ClssfctnTp><NtnlCcy>EUR</NtnlCcy></FinInstrmGnlAttrbts></RefData></FinInstrmRptgRefDataRpt></Document>"""
#: Runs in the old release. It keeps that release's own answers, as the oracle.
STORY = """
import json, polars as pl, dsb_bulk
store = "old.duckdb"
swap = dsb_bulk.issue("requests.jsonl", store=store).accepted["identifier"][0]
option = {"product": "Rates.Option.Swaption", "level": "ISIN", "notional_currency": "EUR", "expiry_date": "2039-01-01",
    "underlying_instrument_isin": swap, "option_type": "CALL", "option_exercise_style": "EURO",
    "valuation_method_or_trigger": "Vanilla", "delivery_type": "PHYS"}
dsb_bulk.issue(pl.DataFrame(option), store=store)
dsb_bulk.migrate("daily/1.records", store=store, as_of="2026-01-01")
dsb_bulk.migrate("book.csv", store=store, map={"Ccy": "notional_currency"}, date_order="mdy", as_of="2026-01-02")
dsb_bulk.migrate(["daily", "firds.xml"], store=store, as_of="2026-01-03")
dsb_bulk.load("again.records", store=store, as_of="2026-01-04")
dsb_bulk.migrate(store=store, as_of="2031-01-01")
dsb_bulk.export(store, "old.jsonl")
dsb_bulk.export(store, "old.parquet")
"""
VIEWS = [
    *(f"SELECT * EXCLUDE (run) FROM crosswalk_as_of({run})" for run in range(1, RUNS + 1)),
    *(f"FROM {view}" for view in ("isins", "upis", "superseded", "history", "rejections", "crosswalk")),
    "SELECT * EXCLUDE (state, last_seen, last_run) FROM break_history",
    f"FROM runs WHERE run <= {RUNS}",
    f"FROM files WHERE run <= {RUNS}",
]


@pytest.fixture(scope="module")
def run_release(tmp_path_factory):
    """Runs a script in a folder, with the old release as `dsb_bulk`."""
    return unpack_release(RELEASE, tmp_path_factory.mktemp("release"))


@pytest.fixture(scope="module")
def old(tmp_path_factory, run_release):
    folder = tmp_path_factory.mktemp("format1")
    write_records(
        folder / "requests.jsonl",
        swap_request(ExpiryDate="2041-06-15"),
        swap_request(ExpiryDate="2030-01-01", TermofContractValue=24, TermofContractUnit="MNTH"),
        swap_request("UPI", NotionalCurrency="CHF"),
        swap_request(DeliveryType="?"),
    )
    forwards = forward_isin(8, "2040-01-01"), forward_isin(9, "2041-01-01")
    fx_swap = record("Foreign_Exchange.Swap.FX_Swap", ez(10), fx_legs(ez(9), ez(8)))
    first = (
        swap_isin(2),
        swaption_isin(3, ez(2)),
        swap_isin(4, parent=qz(9), NotionalCurrency="USD"),
        *forwards,
        fx_swap,
    )
    write_records(
        folder / "daily/1.records", *first, swap_isin(5, DeliveryType="?"), swap_isin(6, DeliveryType="?"), "garbage"
    )
    write_records(
        folder / "daily/2.records",
        swap_upi(1),
        swap_isin(1),
        swap_isin(5),
        swap_isin(2, status="Updated", at="2024-06-01T00:00:00"),
    )
    write_records(folder / "again.records", swap_isin(1))
    (folder / "firds.xml").write_text(FIRDS.format(ez(20)))
    (folder / "book.csv").write_text(
        "ISIN,product,Ccy,Other Notional Currency,Expiry Date,Delivery Type,Price Multiplier,Short Name,Desk\n"
        f"{ez(11)},Foreign_Exchange.Forward.Forward,USD,GBP,01/02/2041,PHYS,1,,A\n"
        f"{ez(12)},Foreign_Exchange.Forward.Forward,EUR,GBP,01/02/2041,PHYS,1,NA/Their own,B\n"
        f"{ez(13)},Foreign_Exchange.Forward.Forward,EUR,GBP,never,PHYS,1,,C\n"
    )
    run_release(STORY, folder)
    assert read_format(folder / "old.duckdb") == "1"
    return folder


def read_format(store):
    with duckdb.connect(store, read_only=True) as connection:
        return connection.sql("SELECT value FROM ledger.meta WHERE key = 'format'").fetchall()[0][0]


def assert_as_before(old, store):
    with duckdb.connect(old / "old.duckdb", read_only=True) as before, duckdb.connect(store, read_only=True) as after:
        for query in VIEWS:
            expected = before.sql(f"FROM ({query}) ORDER BY ALL")
            names = ", ".join(f'"{name}"' for name in expected.columns)
            assert after.sql(f"SELECT {names} FROM ({query}) ORDER BY ALL").fetchall() == expected.fetchall() != [], (
                query
            )


def assert_same_export(old, store, tmp_path):
    dsb_bulk.export(store, tmp_path / "new.jsonl")
    assert (tmp_path / "new.jsonl").read_text() == (old / "old.jsonl").read_text()
    expected = pl.read_parquet(old / "old.parquet").drop("status_reason")
    assert dsb_bulk.export(store)[expected.columns].rows() == expected.rows()


def test_it_is_read_without_being_changed(old, store, tmp_path):
    shutil.copyfile(old / "old.duckdb", store)
    assert_same_export(old, store, tmp_path)
    story = dsb_bulk.explain(ez(2), store)
    assert (story.history["status"].to_list(), story.parents["outcome"].to_list()) == (
        ["New", "Updated"],
        ["provisional", "matched"],
    )
    assert (
        dsb_bulk.check(write_records(tmp_path / "a.records", swaption_isin(30, ez(2))), store=store).warnings.height
        == 0
    )
    assert dsb_bulk.audit(store).differences.rows() == []
    assert store.read_bytes() == (old / "old.duckdb").read_bytes()


def test_the_first_run_migrates_it_with_every_view_and_its_past(old, store, tmp_path, query, monkeypatch):
    shutil.copyfile(old / "old.duckdb", store)
    result = dsb_bulk.migrate(store=store, as_of="2031-01-01", out=tmp_path / "out")
    assert (read_format(store), result.summary["answers_changed"], parents(result)) == ("3", 0, {})
    assert_as_before(old, store)
    assert_same_export(old, store, tmp_path)
    assert dsb_bulk.audit(store).differences.rows() == []
    assert_changes_replay(store)
    assert query(f"SELECT new_upi, run, cause, parse_filename(file) FROM upi_changes WHERE isin = '{ez(2)}'") == [
        (qz(1), 5, "parent_arrived", "2.records")
    ]

    monkeypatch.chdir(old)
    # Its files are read once more, by today's readers, and its runs can be undone.
    history = query("SELECT count(*) FROM history")
    options = {"map": {"Ccy": "notional_currency"}, "date_order": "mdy", "as_of": "2031-01-01"}
    again = dsb_bulk.migrate(["daily", "book.csv"], store=store, **options)
    assert again.summary["answers_changed"] == 0
    assert query("SELECT count(*) FROM history") == history
    dsb_bulk.undo(5, store=store)
    assert query(f"SELECT isin, status FROM isins WHERE isin IN ('{ez(1)}', '{ez(2)}', '{ez(20)}') ORDER BY 1") == [
        (ez(1), "New"),
        (ez(2), "New"),
    ]


def test_a_migration_that_fails_or_is_killed_leaves_format_1(old, store, tmp_path):
    shutil.copyfile(old / "old.duckdb", store)
    (tmp_path / "empty").touch()
    with pytest.raises(dsb_bulk.InputError):
        dsb_bulk.migrate(tmp_path / "empty", store=store)
    # Outputs are drafted when the tables have been migrated, and before the commit.
    with subprocess.Popen(command("migrate", "--store", store, "--out", tmp_path / "out", "-q")) as run:
        while not (tmp_path / "out/.rejected.parquet.partial").exists() and run.poll() is None:
            time.sleep(0.001)
        run.kill()
    assert (run.returncode, read_format(store)) == (-signal.SIGKILL, "1")
    assert_as_before(old, store)
    assert dsb_bulk.migrate(store=store, as_of="2031-01-01").summary["run"] == RUNS + 1


def gas_against_wheat(gas_currency, wheat_currency):
    prices = {"ReferenceRate": ["NATURAL GAS-NYMEX"], "OtherReferenceRate": ["WHEAT-CBOT"]}
    return {
        "NotionalCurrency": gas_currency,
        "BaseProduct": "NRGY",
        "SubProduct": "NGAS",
        "AdditionalSubProduct": "GASP",
        "OtherNotionalCurrency": wheat_currency,
        "OtherBaseProduct": "AGRI",
        "OtherSubProduct": "GROS",
        "OtherAdditionalSubProduct": "FWHT",
        "Underlying": {"UnderlyingInstrumentIndex": ["OTHER"], "ReferenceRate": prices},
        "ReturnorPayoutTrigger": "Total Return",
        "TransactionType": "SWAP",
        "FinalPriceType": "OTHR",
    }


def test_it_takes_the_keys_that_have_been_corrected_since(run_release, tmp_path):
    terms = {"ExpiryDate": "2040-06-15", "PriceMultiplier": 1, "DeliveryType": "CASH"}
    index = "Equity.Swap.Price_Return_Basic_Performance_Single_Index"
    on_index = terms | {"NotionalCurrency": "EUR", "ReturnorPayoutTrigger": "Price"}
    write_records(
        tmp_path / "a.records",
        record("Commodities.Swap.Non_Standard", ez(1), terms | gas_against_wheat("USD", "EUR")),
        record("Commodities.Swap.Non_Standard", ez(2), terms | gas_against_wheat("EUR", "USD")),
        record(index, ez(3), on_index, Underlying={"UnderlyingInstrumentIndex": "WIG20"}),
        record(
            index, ez(4), on_index, Underlying={"UnderlyingInstrumentISIN": "PL9999999987"}, ExpiryDate="2041-01-01"
        ),
    )
    run_release("import dsb_bulk; dsb_bulk.migrate('a.records', store='old.duckdb')", tmp_path)
    store, fresh = tmp_path / "old.duckdb", tmp_path / "fresh.duckdb"
    siblings = "SELECT list(isin ORDER BY isin) FROM crosswalk WHERE upi IS NOT NULL GROUP BY upi ORDER BY 1"
    assert dsb_bulk.sql(siblings, store).to_series().to_list() == [[ez(1), ez(2)], [ez(3)], [ez(4)]]

    assert dsb_bulk.migrate(store=store).summary["answers_changed"] == 2
    assert dsb_bulk.sql(siblings, store).to_series().to_list() == [[ez(1)], [ez(2)], [ez(3), ez(4)]]
    dsb_bulk.migrate(tmp_path / "a.records", store=fresh)
    for query in ("SELECT isin, product_key, upi FROM isins JOIN crosswalk USING (isin)", "SELECT kind FROM breaks"):
        assert dsb_bulk.sql(f"{query} ORDER BY 1", store).rows() == dsb_bulk.sql(f"{query} ORDER BY 1", fresh).rows()
