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


def test_no_progress_bar_is_drawn_at_a_prompt(migrate, store):
    migrate(swap_isin(1))
    query = "SELECT current_setting('enable_progress_bar')"
    program = f"""
import sys, pathlib, duckdb
from dsb_bulk.store.connection import reading, writing
print(duckdb.connect().sql({query!r}).fetchall()[0][0])
for opening in (reading, writing):
    with opening(pathlib.Path(sys.argv[1])) as db:
        print(db.value({query!r}))
"""
    done = subprocess.run([sys.executable, "-c", program, store], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["True", "False", "False"]


@pytest.mark.parametrize(("half_a_row_group", "sizes"), [(3, [3, 3, 3, 3]), (4, [12])])
def test_only_small_runs_are_merged_in_the_file(migrate, store, monkeypatch, half_a_row_group, sizes):
    monkeypatch.setattr("dsb_bulk.jobs.writing._HALF_A_ROW_GROUP", half_a_row_group)
    for first in range(1, 13, 3):
        migrate(*map(swap_isin, range(first, first + 3)))
    with duckdb.connect(store, read_only=True) as connection:
        found = connection.sql(
            "SELECT sum(count) FROM pragma_storage_info('dsb_facts.records') WHERE column_path = '[0]' "
            "GROUP BY row_group_id ORDER BY row_group_id"
        )
        assert [size for (size,) in found.fetchall()] == sizes
