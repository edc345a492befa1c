"""A run is all or nothing, and a store is only ever touched by one writer that understands it."""

import contextlib
import resource
import signal
import subprocess
import sys
import time

import duckdb
import pandera.errors
import polars as pl
import pytest
from builders import cli, command, ez, parents, swap_isin, swap_upi

import dsb_bulk
from dsb_bulk import schemas
from dsb_bulk.store import schema

VIEWS = ("isins", "crosswalk", "history", "breaks", "rejections", "files")


def contents(store):
    stamps = "SELECT COLUMNS(lambda name: name NOT IN ('last_update_date_time', 'input')) FROM {} ORDER BY ALL"
    return [dsb_bulk.sql(stamps.format(view), store).rows() for view in VIEWS]


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    path = tmp_path_factory.mktemp("night") / "night.records"
    dsb_bulk.sample(path, rows=6000, seed=4)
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
def test_a_full_disk_leaves_the_store_and_the_outputs_as_they_were(migrate, store, night, tmp_path, room):
    migrate(swap_isin(1), out=tmp_path / "out")
    before, outputs = contents(store), {each.name: each.read_bytes() for each in (tmp_path / "out").iterdir()}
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
    assert {each.name: each.read_bytes() for each in (tmp_path / "out").iterdir()} == outputs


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


def test_an_older_store_is_migrated_with_the_run_or_not_at_all(migrate, store, query, monkeypatch, tmp_path):
    migrate(swap_isin(1))
    old = store.read_bytes()
    monkeypatch.setattr(schema, "FORMAT", 2)
    monkeypatch.setitem(schema.MIGRATIONS, 1, lambda db: db.run("CREATE TABLE ledger.added AS SELECT 7 AS seven"))
    assert (query("FROM ledger.added"), store.read_bytes() == old) == ([(7,)], True)
    (tmp_path / "empty").touch()
    with pytest.raises(dsb_bulk.InputError):
        dsb_bulk.migrate(tmp_path / "empty", store=store)
    with duckdb.connect(str(store), read_only=True) as connection:
        assert connection.sql("SELECT value FROM ledger.meta WHERE key = 'format'").fetchall() == [("1",)]
    assert len(parents(migrate(swap_isin(2), full=True))) == 2
    assert query("SELECT value FROM ledger.meta WHERE key = 'format'") == [("2",)]


def test_a_store_gains_the_columns_that_the_catalogue_has_gained(migrate, store, query):
    migrate(swap_isin(1))
    execute(
        store,
        "ALTER TABLE ledger.terms DROP COLUMN fx_type; UPDATE ledger.meta SET value = '' WHERE key = 'views'",
    )
    migrate(swap_isin(2))
    assert query("SELECT fx_type FROM isins") == [(None,), (None,)]


@pytest.mark.parametrize(
    "statement",
    [
        "DELETE FROM ledger.isins",
        "SELECT 1; DROP VIEW isins",
        "CREATE TABLE mine AS SELECT 1",
        "COPY (SELECT 1) TO '{store}'",
        "EXPLAIN ANALYZE COPY (SELECT 1) TO '{store}'",
        "ATTACH '{store}' AS again (READ_WRITE)",
        "WITH x AS (COPY (SELECT 1) TO '{store}') FROM x",
        "FROM query($$WITH x AS (COPY (SELECT 1) TO '{store}') FROM x$$)",
        "SELEKT 1",
    ],
)
def test_sql_cannot_write(migrate, store, statement):
    migrate(swap_isin(1))
    before = store.read_bytes()
    with pytest.raises(dsb_bulk.InputError):
        dsb_bulk.sql(statement.format(store=store), store)
    assert store.read_bytes() == before


def test_sql_reads_typed_and_documented_views(migrate, store, query):
    migrate(swap_isin(1, PriceMultiplier=0.25))
    row = dsb_bulk.sql(
        "SELECT expiry_date, price_multiplier, reference_rate_term_value FROM isins WHERE isin = ?",
        store,
        parameters=[ez(1)],
    )
    assert (row.dtypes, float(row[0, 1])) == ([pl.Date, pl.Decimal(38, 20), pl.Int32], 0.25)
    assert query("PIVOT (SELECT outcome FROM crosswalk) ON outcome") == [(1,)]
    ours = "NOT internal AND schema_name = 'main'"
    assert query(f"SELECT count(*) > 200, count(*) FILTER (comment IS NULL) FROM duckdb_columns() WHERE {ours}") == [
        (True, 0)
    ]
    assert query(f"SELECT count(*), count(comment) FROM duckdb_views() WHERE {ours}") == [(11, 11)]


def test_the_schemas_are_enforced_and_usable(migrate, monkeypatch):
    crosswalk = migrate(swap_isin(1)).crosswalk
    dsb_bulk.schemas.Crosswalk.validate(crosswalk)
    for spoilt in (
        {"origin": pl.lit(None, pl.String)},
        {"upi": pl.lit("QZ1")},
        {"outcome": pl.lit("maybe")},
        {"isin": pl.lit(1)},
    ):
        with pytest.raises(pandera.errors.SchemaError):
            dsb_bulk.schemas.Crosswalk.validate(crosswalk.with_columns(**spoilt))
    monkeypatch.setattr("dsb_bulk.jobs.storing.minting.with_upi_check", lambda stems: stems + "A")
    with pytest.raises(pandera.errors.SchemaError):
        migrate(swap_isin(2, NotionalCurrency="USD"))


def test_a_frame_that_breaks_its_schema_is_stopped_after_a_sound_one_too(check):
    sound = check(swap_isin(1)).accepted
    schemas.enforce(schemas.Accepted, sound)
    faults = ({"origin": pl.lit(None, pl.String)}, {"status": pl.lit("Gone")}, {"option_type": pl.lit(1)})
    for fault in (*faults, {"level": pl.lit(None, pl.String)}):
        with pytest.raises(pandera.errors.SchemaError):
            schemas.enforce(schemas.Accepted, sound.with_columns(**fault))
