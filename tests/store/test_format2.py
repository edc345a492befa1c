"""A store that release 0.2.0 wrote, with that release's own code, opens whole."""

import gzip
import shutil
from datetime import date

import polars as pl
import pytest
from builders import CONTRACT, STOCK, breaks, ez, qz, record, swap_isin, swap_upi, swaption_isin, write_records
from changes import assert_changes_replay
from releases import unpack_release

import dsb_bulk

pytestmark = pytest.mark.xdist_group("format2")
RELEASE, RUNS = "6328aa4", 5
#: Runs in the old release. It keeps that release's own answers, as the oracle.
STORY = """
import dsb_bulk
store = "old.duckdb"
dsb_bulk.migrate("first.records", store=store, as_of="2026-01-01")
dsb_bulk.migrate("bad.records.gz", store=store, as_of="2026-01-02")
dsb_bulk.undo(2, store=store)
dsb_bulk.migrate("deletion.records", store=store, as_of="2026-01-04")
dsb_bulk.migrate(store=store, codesets="lists", as_of="2026-01-05")
for view in ("crosswalk", "isins", "upis", "history"):
    dsb_bulk.sql(f"FROM {view} ORDER BY ALL", store).write_parquet(f"{view}.parquet")
isins = dsb_bulk.sql("SELECT DISTINCT isin FROM crosswalk_history ORDER BY isin", store)["isin"]
for run in range(1, 6):
    dsb_bulk.lookup(isins, store, run=run).answers.write_parquet(f"lookup{run}.parquet")
    dsb_bulk.sql(f"FROM crosswalk_as_of({run}) ORDER BY isin", store).write_parquet(f"crosswalk{run}.parquet")
"""
INDEX_SWAP = "Equity.Swap.Price_Return_Basic_Performance_Single_Index"
PRICE = {"ReturnorPayoutTrigger": "Price", "DeliveryType": "CASH"}


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    folder = tmp_path_factory.mktemp("format2")
    chf = {"NotionalCurrency": "CHF"}
    write_records(
        folder / "first.records",
        *(swap_isin(1), swap_upi(1)),
        *(swap_isin(2, NotionalCurrency="USD"), swaption_isin(3, ez(2))),
        *(swap_isin(5, parent=qz(5), **chf), swap_upi(5, **chf)),
        record(INDEX_SWAP, ez(6), PRICE | CONTRACT | chf, Underlying={"UnderlyingInstrumentIndex": "HOUSE INDEX"}),
        record(INDEX_SWAP, qz(6), PRICE, Underlying={"UnderlyingInstrumentISIN": STOCK}),
    )
    deleted = {"status": "Deleted", "at": "2024-06-01T00:00:00"}
    write_records(folder / "deletion.records", swap_upi(1, **deleted), swap_upi(5, **deleted, **chf))
    bad = write_records(folder / "bad.records", swap_isin(4, NotionalCurrency="GBP"), swap_upi(5, **deleted, **chf))
    (folder / "bad.records.gz").write_bytes(gzip.compress(bad.read_bytes()))
    write_records(folder / "lists/equity-index-isins.csv", "code,isin", f"HOUSE INDEX,{STOCK}")
    unpack_release(RELEASE, folder / "release")(STORY, folder)
    return folder


@pytest.fixture(scope="module")
def store(old):
    return shutil.copyfile(old / "old.duckdb", old / "migrated.duckdb")


@pytest.fixture(scope="module")
def first_night(old, store):
    return dsb_bulk.migrate(old / "bad.records", store=store, as_of="2026-01-06")


def test_it_is_read_without_being_changed(old):
    store = old / "old.duckdb"
    before = store.read_bytes()
    assert dsb_bulk.explain(ez(5), store).parents["from_run", "reportable_upi"].rows() == [
        (1, qz(5)),
        (2, None),
        (3, qz(5)),
        (4, None),
    ]
    expected = pl.read_parquet(old / f"lookup{RUNS}.parquet")["identifier", "upi", "outcome"]
    assert dsb_bulk.lookup(expected["identifier"], store).answers[expected.columns].equals(expected)
    assert store.read_bytes() == before


def test_it_keeps_its_answers_and_its_undo_and_gains_the_break_that_was_missed(old, store, first_night):
    assert (first_night.summary["files_skipped"], first_night.summary["answers_changed"]) == (1, 0)
    assert [each[:3] for each in breaks(first_night)] == [("parent_deleted", ez(n), qz(n)) for n in (1, 5)]
    for view in ("crosswalk", "isins", "upis", "history"):
        expected = pl.read_parquet(old / f"{view}.parquet")
        if view == "crosswalk":
            # The deletion of its parent is now a change of this ISIN's answer.
            expected = expected.with_columns(run=pl.when(isin=ez(5)).then(4).otherwise("run"))
        assert dsb_bulk.sql(f"FROM {view} ORDER BY ALL", store)[expected.columns].rows() == expected.rows()
    assert dsb_bulk.audit(store).differences.rows() == []


def test_each_past_run_has_the_reportable_upis_that_the_release_looked_up(old, store, first_night):
    for run in range(1, RUNS + 1):
        found = dsb_bulk.sql(f"FROM crosswalk_as_of({run}) ORDER BY isin", store)
        before = pl.read_parquet(old / f"crosswalk{run}.parquet").drop("run")
        assert found[before.columns].equals(before)
        looked_up = pl.read_parquet(old / f"lookup{run}.parquet")["identifier", "upi"]
        assert found["isin", "reportable_upi"].drop_nulls().rows() == looked_up.drop_nulls().rows()


def test_its_past_changes_have_their_causes_where_the_store_can_tell(store, first_night, query):
    assert_changes_replay(store)
    # An undo is dated the day on which it was made.
    [(undone_on,)] = query("SELECT started::DATE FROM runs WHERE command = 'undo'")
    assert query("SELECT changed_on, isin, new_upi, cause, file FROM upi_changes ORDER BY run, isin") == [
        (date(2026, 1, 2), ez(5), None, "parent_deleted", "bad.records.gz"),
        (undone_on, ez(5), qz(5), "undo", "bad.records.gz"),
        (date(2026, 1, 4), ez(1), None, "parent_deleted", "deletion.records"),
        (date(2026, 1, 4), ez(5), None, "parent_deleted", "deletion.records"),
        (date(2026, 1, 5), ez(6), qz(6), "unknown", None),
    ]


def test_a_column_that_the_journal_lacked_is_filled_and_changes_no_answer(first_night, query):
    assert [tuple(row.values())[:3] for row in first_night.summary["coverage"]] == [("Equity", 1, 1), ("Rates", 4, 0)]
    assert query(f"FROM crosswalk WHERE run > {RUNS}") == []
