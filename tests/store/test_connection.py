"""Names, locks, and what a store that is none does."""

import subprocess
import sys

import duckdb
import pytest
from builders import ez, parents, swap_isin

import dsb_bulk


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
