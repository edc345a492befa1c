"""Names, locks, and what a store that is none does."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import duckdb
import pytest
from builders import ez, parents, swap_isin

import dsb_bulk
from dsb_bulk.report.atomic_outputs import AtomicOutputs
from dsb_bulk.store.connection import writing
from dsb_bulk.store.duckdb_files import is_open_here


def is_locked(store):
    attempt = subprocess.run(
        [sys.executable, "-c", f"import duckdb; duckdb.connect({str(store)!r})"], capture_output=True
    )
    return b"Could not set lock" in attempt.stderr


@pytest.mark.parametrize("how", ["connect", "read_only", "attach"])
def test_a_connection_of_this_process_keeps_its_lock_and_is_not_waited_for(migrate, store, tmp_path, how):
    migrate(swap_isin(1))
    (alias := tmp_path / "alias.duckdb").hardlink_to(store)
    with duckdb.connect() if how == "attach" else duckdb.connect(store, read_only=how == "read_only") as connection:
        if how == "attach":
            connection.execute(f"ATTACH '{store}'")
        for attempt in (
            lambda: dsb_bulk.sql("FROM runs", alias, wait=1e6),
            lambda: migrate(wait=1e6),
            lambda: dsb_bulk.audit(store),
        ):
            with pytest.raises(dsb_bulk.StoreError, match="this process has the store open"):
                attempt()
        assert is_locked(store)


def test_a_call_from_within_a_run_does_not_drop_its_lock(migrate, store):
    locked = []

    def progress(*_):
        with pytest.raises(dsb_bulk.StoreError, match="this process"):
            dsb_bulk.sql("FROM runs", store)
        locked.append(is_locked(store))

    assert list(parents(migrate(swap_isin(1), progress=progress))) == [ez(1)]
    assert locked == [True]


@pytest.mark.parametrize("name", ["ledger.duckdb", '~/it\'s "main".csv', ":memory:", "md:temp"])
def test_a_store_may_have_any_name(jsonl, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    dsb_bulk.migrate(jsonl(swap_isin(1)), store=name)
    assert dsb_bulk.sql("SELECT isin FROM crosswalk JOIN isins USING (isin)", name).item() == ez(1)
    assert (tmp_path / name.removeprefix("~/")).is_file()


@pytest.mark.parametrize(("name", "cause"), [("which?.duckdb", "question mark"), ("dsb_facts.duckdb", "own schemas")])
def test_a_name_that_duckdb_cannot_keep_is_refused(jsonl, tmp_path, name, cause):
    with pytest.raises(dsb_bulk.StoreError, match=cause):
        dsb_bulk.migrate(jsonl(swap_isin(1)), store=tmp_path / name)
    assert not (tmp_path / name).exists()


def test_a_new_store_is_in_the_storage_format_of_duckdb_1_4(migrate, query):
    migrate(swap_isin(1))
    assert query("SELECT tags['storage_version'] FROM duckdb_databases() WHERE path IS NOT NULL") == [("v1.4.0+",)]


def test_no_progress_bar_is_drawn_at_a_prompt(migrate, store):
    migrate(swap_isin(1))
    query = "SELECT current_setting('enable_progress_bar')"
    program = f"""
import sys, pathlib, duckdb
from dsb_bulk.store.connection import open_read_only, writing
print(duckdb.connect().sql({query!r}).fetchall()[0][0])
for opening in (open_read_only, writing):
    with opening(pathlib.Path(sys.argv[1])) as db:
        print(db.value({query!r}))
"""
    done = subprocess.run([sys.executable, "-c", program, store], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["True", "False", "False"]


@pytest.mark.parametrize(("half_a_row_group", "sizes"), [(3, [3, 3, 3, 3]), (4, [12])])
def test_only_small_runs_are_merged_in_the_file(migrate, store, monkeypatch, half_a_row_group, sizes):
    monkeypatch.setattr("dsb_bulk.reconcile.run._HALF_A_ROW_GROUP", half_a_row_group)
    for first in range(1, 13, 3):
        migrate(*map(swap_isin, range(first, first + 3)))
    with duckdb.connect(store, read_only=True) as connection:
        found = connection.sql(
            "SELECT sum(count) FROM pragma_storage_info('dsb_facts.records') WHERE column_path = '[0]' "
            "GROUP BY row_group_id ORDER BY row_group_id"
        )
        assert [size for (size,) in found.fetchall()] == sizes


def create(store):
    with writing(store) as db:
        db.commit()


def write_note(store, *, killed=False):
    with duckdb.connect(store) as connection:
        connection.execute("CREATE OR REPLACE TABLE note AS SELECT 1")
        if killed:
            connection.execute("PRAGMA disable_checkpoint_on_shutdown")


def test_a_log_without_its_store_or_beside_a_backup_is_named_and_kept(store, tmp_path):
    create(store)
    backup = shutil.copy(store, tmp_path / "backup")
    write_note(store)
    write_note(store, killed=True)
    log = Path(f"{store}.wal")
    logged = log.read_bytes()
    duckdb.connect(stranger := tmp_path / "stranger").close()

    store.unlink()
    for restored, cause in ((None, "is still there"), (stranger, "another store"), (backup, "restored a backup")):
        if restored:
            shutil.copy(restored, store)
        for attempt in (create, lambda path: dsb_bulk.sql("SELECT 1", path)):
            with pytest.raises(dsb_bulk.StoreError, match=rf"store\.duckdb\.wal.*{cause}"):
                attempt(store)
        assert (store.exists(), log.read_bytes()) == (bool(restored), logged)
    log.unlink()
    assert dsb_bulk.sql("SELECT count(*) FROM runs", store).item() == 0


@pytest.mark.parametrize(("pid", "cause"), [(0, "locked by process 0"), (None, "this process has the store open")])
def test_a_lock_is_recognised_on_a_french_windows(store, monkeypatch, pid, cause):
    def refuse(*_, **__):
        raise duckdb.IOException(
            'IO Error: Cannot open file "x": Le processus ne peut pas accéder au fichier.\n'
            f"File is already open in \nD:\\bi.exe (PID {os.getpid() if pid is None else pid})"
        )

    store.touch()
    monkeypatch.setattr(duckdb, "connect", refuse)
    with pytest.raises(dsb_bulk.StoreError, match=cause):
        dsb_bulk.sql("SELECT 1", store, wait=0)


@pytest.mark.parametrize("has_links", [True, False])
def test_a_new_store_is_made_in_its_own_folder_like_any_file(store, monkeypatch, has_links):
    drafted_in, link = [], os.link

    def note(source, target):
        drafted_in.append(Path(source).parent)
        if not has_links:
            raise OSError("no links on this file system")
        link(source, target)

    monkeypatch.setattr(os, "link", note)
    create(store)
    assert (drafted_in, list(store.parent.iterdir())) == ([store.parent], [store])
    (ordinary := store.with_name("ordinary")).touch()
    assert store.stat().st_mode == ordinary.stat().st_mode


def test_a_failed_first_run_leaves_no_store_where_an_open_file_cannot_be_removed(store, monkeypatch):
    unlink = Path.unlink

    def refuse_if_open(path, **options):
        if is_open_here(path):
            raise PermissionError(13, "in use")
        unlink(path, **options)

    monkeypatch.setattr(Path, "unlink", refuse_if_open)
    with writing(store):
        assert store.exists()
    assert not store.exists()


def test_an_output_aimed_at_an_open_database_does_not_drop_its_lock(tmp_path):
    with duckdb.connect(theirs := tmp_path / "theirs.csv"):
        assert AtomicOutputs().find_protected(theirs) == "a DuckDB database"
        assert is_locked(theirs)
