"""A run is all or nothing, and a store is only ever touched by one writer that understands it."""

import contextlib
import resource
import signal
import subprocess
import sys
import time

import duckdb
import polars as pl
import pytest
from builders import cli, command, ez, parents, swap_isin, swap_upi

import dsb_bulk

VIEWS = ("isins", "crosswalk", "history", "breaks", "rejections", "files")


def contents(store):
    stamps = "SELECT COLUMNS(lambda name: name NOT IN ('last_update_date_time', 'input')) FROM {} ORDER BY ALL"
    return [dsb_bulk.sql(stamps.format(view), store).rows() for view in VIEWS]


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    path = tmp_path_factory.mktemp("night") / "night.records"
    dsb_bulk.sample(path, rows=6000, seed=4)
    # Without their mark, so that they may join the records of a test.
    path.write_text(path.read_text("utf-8").replace("Synthetic sample", ""), "utf-8")
    return path


@contextlib.contextmanager
def held(store, read_only):
    script = f"import duckdb, sys; c = duckdb.connect({str(store)!r}, read_only={read_only}); "
    script += "print(flush=True); sys.stdin.read()"
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        yield holder


def test_a_killed_run_leaves_no_trace_and_its_rerun_is_undisturbed(migrate, store, night, tmp_path):
    migrate(swap_isin(1))
    before, calm = contents(store), tmp_path / "calm.duckdb"
    calm.write_bytes(store.read_bytes())
    dsb_bulk.migrate(night, store=calm, out=tmp_path / "calm")
    out = tmp_path / "out"
    arguments = command("migrate", night, "--store", store, "--out", out, "--batch-size", 1000)
    # Once while reading, then while the first and a later output are being written.
    for moment in (None, ".rejected.parquet.partial", ".breaks.parquet.partial"):
        with subprocess.Popen(arguments, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL) as run:
            run.stderr.readline()
            while moment and not (out / moment).exists() and run.poll() is None:
                time.sleep(0.001)
            run.kill()
        assert run.returncode == -signal.SIGKILL
        assert contents(store) == before
        assert [each.name for each in out.glob("[!.]*")] == []
    assert subprocess.run(arguments, capture_output=True).returncode == 0
    assert contents(store) == contents(calm)
    assert sorted(each.name for each in out.iterdir()) == sorted(each.name for each in (tmp_path / "calm").iterdir())
    for name in ("crosswalk", "breaks", "rejected"):
        assert pl.read_parquet(out / f"{name}.parquet").equals(pl.read_parquet(tmp_path / f"calm/{name}.parquet"))


@pytest.mark.parametrize("room", [20_000, 1_500_000])
def test_a_full_disk_leaves_the_store_and_the_tables_as_they_were(migrate, store, night, tmp_path, room):
    migrate(swap_isin(1), out=tmp_path / "out")
    before, outputs = contents(store), {each.name: each.read_bytes() for each in (tmp_path / "out").iterdir()}
    del outputs["summary.json"], outputs["report.html"]
    # No file may grow beyond this: the smaller stops an output, and the larger the store's commit.
    run = cli(
        "migrate",
        night,
        "--store",
        store,
        "--out",
        tmp_path / "out",
        "-q",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
    )
    assert (run.returncode, "File too large" in run.stderr, "Traceback" in run.stderr) == (2, True, False), run.stderr
    assert contents(store) == before
    assert {each.name: each.read_bytes() for each in (tmp_path / "out").glob("[!.]*")} == outputs
    assert not list((tmp_path / "out").glob("*.partial"))


def test_a_bad_file_stores_nothing_of_the_good_ones(migrate, jsonl, store, tmp_path):
    migrate(swap_isin(1))
    before = contents(store)
    (tmp_path / "empty").touch()
    with pytest.raises(dsb_bulk.InputError, match="is empty"):
        dsb_bulk.migrate([jsonl(swap_isin(2)), tmp_path / "empty"], store=store)
    assert contents(store) == before


@pytest.mark.parametrize("read_only", [False, True])
def test_a_second_writer_waits_and_then_names_the_first(migrate, store, read_only):
    migrate(swap_isin(1))
    with (
        held(store, read_only) as holder,
        pytest.raises(dsb_bulk.StoreError, match=f"locked by process {holder.pid}.*--wait"),
    ):
        migrate(swap_isin(2), wait=0.3)
    assert list(parents(migrate(swap_isin(2)))) == [ez(2)]


def test_two_writers_take_turns_on_a_new_store(jsonl, store, query):
    runs = [subprocess.Popen(command("migrate", jsonl(swap_isin(number)), "--store", store, "-q")) for number in (1, 2)]
    assert [each.wait(120) for each in runs] == [0, 0]
    assert query("SELECT count(*), count(DISTINCT upi) FROM crosswalk") == [(2, 1)]


def test_the_python_api_holds_no_lock_between_calls(migrate, jsonl, store):
    kept = (
        migrate(swap_isin(1)),
        dsb_bulk.sql("FROM isins", store),
        dsb_bulk.explain(ez(1), store),
        dsb_bulk.export(store),
    )
    assert cli("load", jsonl(swap_upi(1)), "--store", store, "--wait", 0).returncode == 0
    assert kept[1].height == 1


def execute(path, statement):
    with duckdb.connect(str(path)) as connection:
        connection.execute(statement)


def test_what_is_no_store_of_ours_is_refused_untouched(migrate, jsonl, store, tmp_path):
    migrate(swap_isin(1))
    execute(store, "UPDATE ledger.meta SET value = '99' WHERE key = 'format'")
    execute(tmp_path / "theirs.duckdb", "CREATE TABLE trades AS SELECT 1 AS id")
    (tmp_path / "notes.txt").write_text("not a database")
    (tmp_path / "empty").touch()
    for name, cause in {
        store.name: "newer",
        "theirs.duckdb": "not a dsb-bulk store",
        "notes.txt": "not a dsb-bulk store",
        "empty": "not a",
    }.items():
        before = (tmp_path / name).read_bytes()
        for attempt in (
            lambda path: dsb_bulk.migrate(jsonl(swap_isin(2)), store=path),
            lambda path: dsb_bulk.sql("SELECT 1", path),
        ):
            with pytest.raises(dsb_bulk.StoreError, match=cause):
                attempt(tmp_path / name)
        assert (tmp_path / name).read_bytes() == before
