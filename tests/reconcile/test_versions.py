"""Which version of a record counts, and which files are read."""

import json

import pytest
from builders import ez, parents, swap_isin, swap_request, write_records

import dsb_bulk

MARCH, LATER = "2024-03-01T00:00:00", "2024-06-01T00:00:00"


def test_the_later_timestamp_wins_and_an_older_file_undoes_nothing(migrate, query):
    migrate(swap_isin(1, status="Deleted", at=LATER), swap_isin(1, status="Updated", at=MARCH))
    late = migrate(swap_isin(1))
    assert parents(late) == {ez(1): (None, None, "deleted")}
    assert any(note.endswith("another version has a later timestamp: 1.") for note in late.summary["notes"])
    history = query("SELECT previous_status, status, is_current, run FROM history ORDER BY last_update_date_time")
    assert history == [(None, "New", False, 2), ("New", "Updated", False, 1), ("Updated", "Deleted", True, 1)]


def test_on_a_tie_the_later_file_wins_and_a_copy_is_no_new_version(migrate, query):
    for status in ("New", "New", "Updated", "New"):
        migrate(swap_isin(1, status=status))
        assert query("SELECT status FROM isins") == [(status,)]
    assert query("SELECT count(*) FROM history WHERE level <> 'UPI'") == [(2,)]
    assert query("SELECT list(run ORDER BY run) FROM deliveries") == [([1, 2, 3, 4],)]


def test_a_version_that_loses_for_its_timestamp_is_named(migrate):
    migrate(swap_isin(1), swap_isin(2, at="2062-01-01T00:00:00"), swap_isin(3, at=LATER))
    result = migrate(
        *(swap_isin(number, status="Deleted", at=at) for number, at in ((1, None), (2, LATER), (3, MARCH)))
    )
    assert result.warnings["row", "identifier", "rule"].rows() == [(n, ez(n), "version.outranked") for n in (1, 2)]
    assert ["no timestamp" in result.warnings["message"][0], "future" in result.warnings["message"][1]] == [True, True]


@pytest.mark.parametrize("path", ["daily/2026-03-{}/Rates.records", "2020-01-01/daily/202603{}/rates/all.records"])
def test_a_date_anywhere_in_the_path_settles_a_tie(store, query, tmp_path, path):
    days = {19: "Deleted", 18: "New"}
    dsb_bulk.migrate(
        [write_records(tmp_path / path.format(day), swap_isin(1, status=days[day])) for day in days], store=store
    )
    assert query("SELECT status FROM isins") == [("Deleted",)]


def test_an_unchanged_file_is_skipped_until_it_would_be_read_otherwise(jsonl, store, tmp_path, query):
    files = [jsonl(swap_isin(1), swap_isin(2, DeliveryType="?")), jsonl(swap_isin(3))]
    first = dsb_bulk.migrate(files[0], store=store, max_rejected=0)
    retry = dsb_bulk.migrate(files[0], store=store, max_rejected=0)
    assert (retry.summary["rows_read"], retry.summary["files_skipped"], retry.ok) == (0, 1, False)
    assert retry.crosswalk.equals(first.crosswalk) and retry.rejected.equals(first.rejected)
    following = dsb_bulk.migrate(files, store=store, max_rejected=0)
    assert (list(parents(following)), following.ok) == ([ez(3)], True)
    assert dsb_bulk.migrate(files, store=store, date_order="dmy").summary["rows_read"] == 3
    assert query("SELECT count(*) FROM rejections") == [(1,)]
    (tmp_path / "permitted-sources.csv").write_text("source\nFIGI\n")
    assert dsb_bulk.migrate(files, store=store, date_order="dmy", codesets=tmp_path).summary["rows_read"] == 0
    assert query("SELECT rows_read, len(files), len(files[1].sha256) FROM runs ORDER BY run") == [
        (2, 1, 64),
        (0, 1, 64),
        (1, 2, 64),
        (3, 2, 64),
        (0, 2, 64),
    ]
    assert query("SELECT count(DISTINCT codesets_version), count(DISTINCT code_version) FROM runs") == [(2, 1)]


def test_files_of_one_name_are_told_apart_by_their_folders_and_a_moved_folder_is_known(store, query, tmp_path):
    for day, status in (("a", "New"), ("b", "Deleted"), ("c", "New")):
        write_records(tmp_path / "in" / day / "Rates.records", swap_isin(1, status=status))
        assert dsb_bulk.migrate(tmp_path / "in", store=store).summary["rows_read"] == 1
    assert query("SELECT status FROM isins") == [("New",)]
    moved = (tmp_path / "in" / "c").rename(tmp_path / "elsewhere")
    assert dsb_bulk.migrate(moved, store=store).summary["files_skipped"] == 1


def test_a_table_that_is_read_again_with_the_right_options_replaces_its_first_reading(store, query, tmp_path):
    cells = swap_request(ExpiryDate="01/02/2041")
    cells = cells["Header"] | cells["Attributes"] | {"ISIN": ez(1)}
    (table := tmp_path / "book.csv").write_text(f"{','.join(cells)}\n{','.join(map(str, cells.values()))}\n")
    for order, day in (("dmy", "2041-02-01"), ("mdy", "2041-01-02"), ("dmy", "2041-02-01")):
        dsb_bulk.migrate(table, store=store, date_order=order)
        assert query("SELECT expiry_date::VARCHAR FROM isins") == [(day,)]


def test_a_file_that_changes_while_it_is_read_stores_nothing(jsonl, store):
    file = jsonl(swap_isin(1))
    with pytest.raises(dsb_bulk.InputError, match="changed while it was being read"):
        dsb_bulk.migrate(file, store=store, progress=lambda *_: write_records(file, swap_isin(2)))
    assert not store.exists()


def test_rejections_are_kept_until_they_are_corrected(migrate, store, query):
    wrong_digit = json.dumps(swap_isin(2)).replace(ez(2), ez(2)[:-1] + "X")
    first = migrate(
        swap_isin(1, DeliveryType="?", at=LATER), wrong_digit, "garbage", swap_isin(3), name="night.records"
    )
    assert query("SELECT row, input FROM rejections WHERE row > 1 ORDER BY row") == [(2, wrong_digit), (3, "garbage")]
    assert parents(migrate(swap_isin(1)))[ez(1)][2] == "provisional"
    assert query("SELECT row FROM rejections ORDER BY row") == [(1,), (2,), (3,)]
    fixed = first.rejected.filter(row=2)
    dsb_bulk.migrate(fixed.with_columns(fixed["input"].str.replace(ez(2)[:-1] + "X", ez(2))), store=store)
    assert query("SELECT row FROM rejections ORDER BY row") == [(1,), (3,)]
    migrate(swap_isin(3), swap_isin(1, at=LATER), name="night.records")
    assert query("SELECT outcome, count(*) FROM crosswalk GROUP BY ALL") == [("provisional", 3)]
    assert query("FROM rejections") == []


def test_samples_and_real_records_do_not_mix_in_either_order(jsonl, tmp_path):
    dsb_bulk.sample(samples := tmp_path / "sample.records", rows=5, faulty=0)
    real = jsonl(swap_isin(1))
    for number, (first, second) in enumerate([(samples, real), (real, samples)]):
        dsb_bulk.load(first, store=(store := tmp_path / f"{number}.duckdb"))
        with pytest.raises(dsb_bulk.InputError, match=f"{second.name}: .*keep samples in a store of their own"):
            dsb_bulk.load(second, store=store)
    with pytest.raises(dsb_bulk.InputError, match="sample records"):
        dsb_bulk.load([real, samples], store=tmp_path / "both.duckdb")
    dsb_bulk.undo(1, store=tmp_path / "0.duckdb")
    assert dsb_bulk.load(real, store=tmp_path / "0.duckdb").ok
