"""What an operator relies on from night to night: no change is lost, and no output harms another file."""

import os
from datetime import date

import polars as pl
import pytest
from builders import ez, parents, qz, swap_isin, swap_upi, write_records

import dsb_bulk
from dsb_bulk.commands import feeds


def test_no_change_is_lost_to_a_run_whose_outputs_were_not_taken(migrate, jsonl, store, tmp_path, monkeypatch):
    out = tmp_path / "out"
    assert "created a new one" in migrate(swap_isin(1), out=out).summary["notes"][0]
    migrate(swap_isin(2))
    dsb_bulk.load(jsonl(swap_isin(3)), store=store, out=out)
    assert not migrate(swap_isin(4), "garbage", out=out, max_rejected=0).ok
    with monkeypatch.context() as patch:
        patch.setattr("pathlib.Path.replace", lambda *_: os.stat(tmp_path / "gone"))
        stranded = migrate(swap_isin(5), out=out)
    assert (stranded.summary["exit_status"], "run 5 is stored" in stranded.summary["verdict"]) == (1, True)
    assert list(parents(migrate(swap_isin(6), out=out, since=5))) == [ez(6)]
    assert list(parents(migrate(swap_isin(7), out=out))) == [ez(number) for number in range(2, 8)]
    assert list(parents(migrate(swap_isin(8), out=out))) == [ez(8)]
    with pytest.raises(dsb_bulk.InputError, match="that run has not happened; the last run is 8"):
        migrate(since=9)


def test_a_dry_run_leaves_the_store_as_it_was_and_makes_none(migrate, store, tmp_path):
    assert parents(migrate(swap_isin(1), dry_run=True))[ez(1)][2] == "provisional"
    assert not store.exists()
    migrate(swap_isin(1))
    before = store.read_bytes()
    result = migrate(swap_upi(1), dry_run=True, out=tmp_path / "out")
    assert pl.read_parquet(tmp_path / "out/crosswalk.parquet")["upi"].to_list() == [qz(1)]
    assert (result.superseded["superseded_by"].to_list(), store.read_bytes() == before) == ([qz(1)], True)


def test_a_feed_that_stops_or_skips_a_day_is_noticed(store, tmp_path):
    for day in (2, 3, 5, 6, 9):
        write_records(tmp_path / f"daily/2026-03-0{day}/Rates.records", swap_isin(day))
    fresh, stale = (
        dsb_bulk.migrate(tmp_path / "daily", store=store, max_age=2, as_of=f"2026-03-{day}") for day in (11, 12)
    )
    assert (fresh.ok, stale.summary["verdict"]) == (
        True,
        "Failed: the newest file is of 2026-03-09, 3 days old, which is over --max-age 2.",
    )
    assert fresh.summary["notes"][-1].endswith("daily/<date>/Rates.records has no file for 2026-03-04.")


def test_which_days_a_series_should_have():
    assert feeds.find_missing_days(["a-20260306", "a-20260307", "a-20260309"]) == {"a-<date>": ["2026-03-08"]}
    assert feeds.find_missing_days(["w-20260301", "w-20260308", "w-20260322", "undated"]) == {}
    assert "no file has a date" in feeds.check_age(["undated"], date(2026, 3, 9), 5)
    assert "2026-03-01" in feeds.check_age(["a-20260301", "a-20620301"], date(2026, 3, 9), 5)


def test_no_output_replaces_the_store_or_an_input(jsonl, tmp_path):
    store = tmp_path / "out" / "crosswalk.parquet"
    file = jsonl(swap_isin(1), "garbage")
    dsb_bulk.migrate(file, store=store, out=tmp_path / "first", format="csv")
    (link := tmp_path / "link.jsonl").symlink_to(store)
    rejected = tmp_path / "first/rejected.csv"
    before = store.read_bytes(), rejected.read_bytes()
    for cause, attempt in {
        "is the store, which": lambda: dsb_bulk.export(store, link),
        "crosswalk.parquet: is the store": lambda: dsb_bulk.migrate(store=store, out=store.parent),
        "cannot be an input": lambda: dsb_bulk.migrate(store, store=store),
        "is an input": lambda: dsb_bulk.check(rejected, out=rejected.parent, format="csv"),
    }.items():
        with pytest.raises(dsb_bulk.InputError, match=cause):
            attempt()
    dsb_bulk.check(rejected, out=rejected.parent)
    assert (store.read_bytes(), rejected.read_bytes()) == before


def test_our_outputs_are_no_input_and_do_not_go_stale(tmp_path):
    folder = tmp_path / "daily"
    write_records(folder / "a.records", swap_isin(1))
    store, out = folder / "store", folder / "monday"
    dsb_bulk.migrate(folder, store=store, out=out, format="csv")
    assert len(dsb_bulk.migrate(folder, store=store, out=folder).summary["files"]) == 1
    assert len(dsb_bulk.check(folder, store=store).summary["files"]) == 1

    (out / "accepted.csv").write_text("mine")
    edited = (out / "summary.json").stat().st_mtime + 60
    os.utime(out / "rejected.csv", (edited, edited))
    dsb_bulk.load(folder / "a.records", store=store, out=out)
    assert sorted(each.name for each in out.iterdir()) == [
        *("accepted.csv", "rejected.csv", "rejected.parquet", "report.html", "summary.json", "warnings.parquet")
    ]
