"""--out holds the files of one run, and never a verdict that is not the last run's."""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import duckdb
import polars as pl
import pytest
from builders import ez, swap_isin, write_records

import dsb_bulk
from dsb_bulk.commands import out_folder
from dsb_bulk.report.atomic_outputs import AtomicOutputs


def contents(folder):
    return {each.name: each.read_bytes() for each in folder.glob("[!.]*")}


def tables(folder):
    return {name: content for name, content in contents(folder).items() if name not in ("summary.json", "report.html")}


@pytest.fixture(scope="module")
def first_night(tmp_path_factory):
    folder = tmp_path_factory.mktemp("night")
    records = write_records(folder / "a.records", swap_isin(1))
    dsb_bulk.migrate(records, store=folder / "store.duckdb", out=folder / "out", format="csv")
    return folder


@pytest.fixture
def out(first_night, tmp_path):
    """The outputs of a good night, beside its store and its input."""
    shutil.copytree(first_night, tmp_path, dirs_exist_ok=True)
    return tmp_path / "out"


@pytest.mark.parametrize(
    "words",
    [
        "migrate absent.records --store store.duckdb --out out",
        "migrate a.records --store store.duckdb --as-of soon --out out",
        "migrate a.records --store store.duckdb --threads many --out=out",
        "migrate a.records --out out --no-such-flag",
        "migrat a.records --out out",
        "undo 7 --store store.duckdb --out out",
        "check a.records --out out --map Ccy",
    ],
)
def test_a_run_that_exits_2_takes_the_verdict_away_and_leaves_the_tables(run, out, words):
    before = tables(out)
    assert run(*words.split())[0] == 2
    assert contents(out) == before
    assert "crosswalk.csv" in before


def test_a_wrong_option_in_python_takes_the_verdict_away_too(out):
    with pytest.raises(dsb_bulk.InputError, match="--format"):
        dsb_bulk.check("a.records", out=out, format="pdf")
    assert contents(out) == tables(out)


def test_a_failure_removes_no_file_of_the_users_and_a_failed_export_no_verdict(run, out):
    before = contents(out)
    assert run("export", "--store", "absent.duckdb", "--out", out)[0] == 2
    assert contents(out) == before
    (out / "summary.json").write_text('{"mine": true}')
    (out / "report.html").write_text("<title>Mine</title>")
    before = contents(out)
    assert run("check", "absent.records", "--out", out)[0] == 2
    assert contents(out) == before


def test_the_tables_left_by_a_failure_are_still_known_as_ours(run, out):
    for _ in range(2):
        assert "no data files but our own outputs" in run("check", out, "--out", out)[2]
    assert run("check", "a.records", "--out", out)[0] == 0
    assert sorted(os.listdir(out)) == [
        "accepted.parquet",
        "rejected.parquet",
        "report.html",
        "summary.json",
        "warnings.parquet",
    ]


def test_a_folder_takes_one_run_at_a_time(jsonl, tmp_path):
    out, refused = tmp_path / "out", []

    def intrude():
        with pytest.raises(dsb_bulk.InputError, match="is writing to this folder") as raised:
            dsb_bulk.check(jsonl(swap_isin(2)), out=out, wait=0)
        refused.append(str(raised.value))

    def progress(*_):
        intrude()
        with ThreadPoolExecutor() as pool:
            pool.submit(intrude).result()

    dsb_bulk.check(jsonl(swap_isin(1)), out=out, progress=progress)
    assert ["called this one" in refused[0], "--wait" in refused[1]] == [True, True]
    assert pl.read_parquet(out / "accepted.parquet")["identifier"].to_list() == [ez(1)]


def test_runs_that_wait_take_turns_though_each_removes_the_lock_file(tmp_path):
    def take_turns(_):
        for _ in range(20):
            with out_folder.locked(tmp_path, wait=60):
                (tmp_path / "inside").touch(exist_ok=False)
                (tmp_path / "inside").unlink()

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(take_turns, range(4)))
    assert os.listdir(tmp_path) == []


def open_in_excel(monkeypatch, name):
    replace = os.replace

    def refuse(source, target):
        if name in (Path(source).name, Path(target).name):
            raise PermissionError(13, "Zugriff verweigert", str(source), None, str(target))
        replace(source, target)

    monkeypatch.setattr(os, "replace", refuse)


@pytest.mark.parametrize("name", ["stale", "first", "last", "new"])
def test_if_any_file_cannot_be_replaced_none_is(tmp_path, monkeypatch, name):
    for each in ("stale", "first", "last"):
        (tmp_path / each).write_text("old")
    open_in_excel(monkeypatch, name)
    with pytest.raises(dsb_bulk.InputError, match=f"{name}: cannot be replaced"), AtomicOutputs() as drafts:
        for each in ("first", "new", "last"):
            with drafts.open(tmp_path / each) as file:
                file.write(b"new")
        drafts.publish(stale=[tmp_path / "stale"])
    assert {each.name: each.read_text() for each in tmp_path.iterdir()} == dict.fromkeys(
        ("stale", "first", "last"), "old"
    )


def test_a_night_that_excel_kept_from_its_folder_is_in_the_next_crosswalk(out, migrate, monkeypatch):
    before = tables(out)
    with monkeypatch.context() as patch:
        open_in_excel(patch, "breaks.csv")
        blocked = migrate(swap_isin(2), out=out, format="csv").summary
    assert (blocked["exit_status"], "breaks.csv: cannot be replaced" in blocked["verdict"]) == (1, True)
    assert contents(out) == before
    migrate(swap_isin(3), out=out, format="csv")
    assert set(pl.read_csv(out / "crosswalk.csv")["isin"]) == {ez(2), ez(3)}


def test_two_writers_of_one_file_share_no_draft(tmp_path):
    with AtomicOutputs() as outer, outer.open(tmp_path / "file") as file:
        file.write(b"outer")
        with AtomicOutputs() as inner, inner.open(tmp_path / "file") as other:
            other.write(b"the inner one")
    assert (tmp_path / "file").read_bytes() == b"outer"


@pytest.mark.parametrize(
    ("words", "database"),
    [
        ("export --store store.duckdb --out theirs.jsonl", "theirs.jsonl"),
        ("export --store store.duckdb --out theirs.db.wal", "theirs.db"),
        ("sample --rows 1 --out theirs.bak", "theirs.bak"),
        ("check a.records --out out", "out/accepted.parquet"),
        ("check a.records --out out", "out/summary.json"),
    ],
)
def test_no_output_replaces_a_database_of_any_name(run, out, words, database):
    duckdb.connect("made.duckdb").close()
    before = Path("made.duckdb").replace(database).read_bytes()
    status, _, errors = run(*words.split())
    assert (status, "is a DuckDB database" in errors) == (2, True)
    assert Path(database).read_bytes() == before
