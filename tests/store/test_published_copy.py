"""`--publish`: a whole copy for readers, which never takes the place of anything else."""

import json
import shutil
import stat
import subprocess
import sys
from contextlib import contextmanager

import duckdb
import pytest
from builders import ez, swap_isin, write_records

import dsb_bulk
from dsb_bulk import InputError, StoreError
from dsb_bulk.store import published_copy
from dsb_bulk.store.connection import writing


@pytest.fixture(scope="module")
def first_night(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    dsb_bulk.migrate(write_records(folder / "a.records", swap_isin(1)), store=folder / "store.duckdb")
    return folder / "store.duckdb"


@pytest.fixture
def store(first_night, tmp_path):
    return shutil.copyfile(first_night, tmp_path / "store.duckdb")


@pytest.fixture
def copy(store, tmp_path):
    publish(store, tmp_path / "shared" / "dsb.duckdb")
    return tmp_path / "shared" / "dsb.duckdb"


def publish(store, target, change="SELECT 1"):
    """What a run does from its commit on, without the cost of a run."""
    with writing(store) as db:
        db.connection.execute(change)
        db.commit()
        published_copy.publish_copy(db, store, target)


@contextmanager
def held_by_a_colleague(database, *, read_only, first="SELECT 1"):
    """Gives a function that ends the colleague's session, and returns the number of ISINs that it then saw."""
    script = (
        f"import duckdb, sys; db = duckdb.connect(sys.argv[1], read_only={read_only});"
        "db.execute(sys.argv[2]).fetchall();"
        "print(flush=True); sys.stdin.read(); print(len(db.sql('FROM crosswalk').fetchall()))"
    )
    words = [sys.executable, "-c", script, database, first]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as session:
        session.stdout.readline()
        yield lambda: int(session.communicate()[0])


def test_a_night_goes_on_while_the_copy_is_open_and_the_copy_is_only_for_reading(run, jsonl, store, copy):
    copy.chmod(0o640)
    with held_by_a_colleague(copy, read_only=True) as count_at_the_end:
        words = ("migrate", jsonl(swap_isin(2)), "--wait", 0, "--out", "out")
        status, printed, _ = run(*words, "--store", store, "--publish", copy)
        assert (status, f"Copy for readers: {copy}" in printed) == (0, True)
        assert count_at_the_end() == 1
    assert json.loads((store.parent / "out/summary.json").read_text())["published"] == str(copy)
    assert [path.name for path in copy.parent.iterdir()] == ["dsb.duckdb"]
    assert stat.S_IMODE(copy.stat().st_mode) == 0o640

    published = copy.read_bytes()
    assert dsb_bulk.sql("SELECT isin FROM crosswalk ORDER BY 1", copy)["isin"].to_list() == sorted([ez(1), ez(2)])
    assert dsb_bulk.audit(copy).ok
    writers = (words, ("undo", 1), ("waive", ez(1), "--reason", "known"), ("audit", "--repair"))
    for writer in (*writers, ("load", words[1]), ("issue", words[1])):
        status, _, errors = run(*writer, "--store", copy, "--publish", "other.duckdb")
        assert (status, f"The store itself is {store}" in errors) == (2, True), errors
    assert copy.read_bytes() == published


def test_a_copy_that_cannot_be_put_in_place_fails_a_stored_run_and_loses_no_change(jsonl, store, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    options = {"store": store, "out": tmp_path / "out"}
    failed = dsb_bulk.migrate(jsonl(swap_isin(2)), publish=tmp_path / "notes.txt", **options)
    assert (failed.summary["exit_status"], failed.summary["published"]) == (1, None)
    assert failed.summary["verdict"].startswith("Failed: run 2 is stored, but its copy could not be published.")
    assert json.loads((tmp_path / "out/summary.json").read_text()) == failed.summary
    assert "could not be published" in (tmp_path / "out/report.html").read_text()
    assert ez(2) in dsb_bulk.migrate(jsonl(swap_isin(3)), **options).crosswalk["isin"]


def test_nothing_but_an_earlier_copy_of_this_store_is_replaced(store, first_night, tmp_path):
    (tmp_path / "text").write_text("mine")
    (tmp_path / "folder").mkdir()
    (tmp_path / "gone.duckdb.wal").write_text("a commit")
    duckdb.connect(tmp_path / "foreign.duckdb").close()
    publish(shutil.copyfile(first_night, tmp_path / "other.duckdb"), tmp_path / "other-copy.duckdb")

    def read_all():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file() and path != store}

    before = read_all()
    for name, reason in {
        "text": "is not a published copy",
        "text/below.duckdb": "File exists",
        "folder": "is a folder",
        "gone.duckdb": "of another database is in the way",
        "foreign.duckdb": "is not a published copy",
        "other.duckdb": "is not a published copy",
        "other-copy.duckdb": "copy of another store",
    }.items():
        with pytest.raises(StoreError, match=reason):
            publish(store, tmp_path / name)
    assert read_all() == before


def test_the_store_an_input_and_a_url_are_refused_before_the_run(jsonl, store, tmp_path):
    file = jsonl(swap_isin(2))
    (tmp_path / "link").symlink_to(store)
    for target in (store, f"{store}.wal", tmp_path / "link", file, "s3://bucket/dsb.duckdb"):
        with pytest.raises(InputError, match=r"may not replace|is a URL"):
            dsb_bulk.load(file, store=store, publish=target)
    with pytest.raises(TypeError, match="publish"):
        dsb_bulk.check(file, publish=tmp_path / "copy.duckdb")


def test_a_copy_that_was_opened_for_writing_is_replaced_with_its_log(store, copy):
    with held_by_a_colleague(copy, read_only=False, first="CREATE TABLE scribbles AS SELECT 1"):
        assert copy.with_name("dsb.duckdb.wal").exists()
        publish(store, copy, "CREATE TABLE news AS SELECT 7")
        assert [path.name for path in copy.parent.iterdir()] == ["dsb.duckdb"]
        assert dsb_bulk.sql("FROM news", copy).item() == 7


def test_publishing_keeps_the_lock_on_the_store_and_a_notebooks_connection(store, copy):
    with duckdb.connect(copy, read_only=True) as notebook, writing(store) as db:
        db.commit()
        published_copy.publish_copy(db, store, copy)
        assert notebook.sql("SELECT isin FROM crosswalk").fetchall() == [(ez(1),)]
        script = "import duckdb, sys; duckdb.connect(sys.argv[1], read_only=True)"
        assert b"lock" in subprocess.run([sys.executable, "-c", script, store], capture_output=True).stderr


def test_the_way_of_windows_gives_the_same_copy(store, copy, tmp_path, monkeypatch):
    monkeypatch.setattr(published_copy, "_LOCK_KEEPS_OTHERS_FROM_READING", True)
    publish(store, tmp_path / "it's.duckdb")
    for query in ("FROM crosswalk_as_of(1)", "FROM isins", "SELECT view_name, comment FROM duckdb_views ORDER BY 1"):
        assert dsb_bulk.sql(query, tmp_path / "it's.duckdb").equals(dsb_bulk.sql(query, copy))
