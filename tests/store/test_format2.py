"""A store that release 0.2.0 wrote, with that release's own code, opens whole."""

import gzip

import polars as pl
from builders import breaks, ez, qz, swap_isin, swap_upi, swaption_isin, write_records
from releases import unpack_release

import dsb_bulk

RELEASE = "6328aa4"
#: Runs in the old release. It keeps that release's own answers, as the oracle.
STORY = """
import dsb_bulk
store = "old.duckdb"
dsb_bulk.migrate("first.records", store=store)
dsb_bulk.migrate("bad.records.gz", store=store)
dsb_bulk.undo(2, store=store)
dsb_bulk.migrate("deletion.records", store=store)
for view in ("crosswalk", "isins", "upis", "history"):
    dsb_bulk.sql(f"FROM {view} ORDER BY ALL", store).write_parquet(f"{view}.parquet")
"""


def test_the_store_keeps_its_answers_and_its_undo_and_gains_the_break_that_was_missed(tmp_path):
    write_records(
        tmp_path / "first.records",
        swap_isin(1),
        swap_upi(1),
        swap_isin(2, NotionalCurrency="USD"),
        swaption_isin(3, ez(2)),
    )
    write_records(tmp_path / "deletion.records", swap_upi(1, status="Deleted", at="2024-06-01T00:00:00"))
    bad = write_records(tmp_path / "bad.records", swap_isin(4, NotionalCurrency="GBP"))
    (tmp_path / "bad.records.gz").write_bytes(gzip.compress(bad.read_bytes()))
    unpack_release(RELEASE, tmp_path / "release")(STORY, tmp_path)
    store = tmp_path / "old.duckdb"

    def compare_with_the_release():
        for view in ("crosswalk", "isins", "upis", "history"):
            found = dsb_bulk.sql(f"FROM {view} ORDER BY ALL", store)
            assert found.rows() == pl.read_parquet(tmp_path / f"{view}.parquet").rows()

    compare_with_the_release()
    night = dsb_bulk.migrate(bad, store=store)
    assert (night.summary["files_skipped"], night.summary["answers_changed"]) == (1, 0)
    assert [each[:3] for each in breaks(night)] == [("parent_deleted", ez(1), qz(1))]
    compare_with_the_release()
    assert dsb_bulk.audit(store).differences.rows() == []
