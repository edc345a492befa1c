"""`undo` and `waive`."""

import gzip
import io
import os
import zipfile

import duckdb
import pyarrow as pa
import pytest
from builders import ez, parents, qz, swap_isin, swap_request, swap_upi, write_records

import dsb_bulk

JUNE = "2024-06-01T00:00:00"


def test_a_bad_night_goes_and_what_another_file_delivered_stays(migrate, store, query, tmp_path):
    before = parents(migrate(swap_isin(1)))
    migrate(swap_isin(1, NotionalCurrency="USD", at=JUNE), swap_isin(2), swap_isin(3), swap_isin(4, DeliveryType="?"))
    migrate(swap_isin(3))
    past = query("SELECT 2, * FROM crosswalk_as_of(2) UNION ALL SELECT 3, * FROM crosswalk_as_of(3) ORDER BY ALL")

    result = dsb_bulk.undo(2, store=store)
    assert parents(result) == before | dict.fromkeys((ez(2), ez(4)), (None, None, "withdrawn"))
    assert query("SELECT isin FROM crosswalk ORDER BY isin") == [(ez(1),), (ez(3),)]
    assert (
        query("SELECT 2, * FROM crosswalk_as_of(2) UNION ALL SELECT 3, * FROM crosswalk_as_of(3) ORDER BY ALL") == past
    )
    assert query("SELECT (SELECT count(*) FROM rejections), (SELECT list(notional_currency) FROM upis)") == [
        (0, ["EUR"])
    ]
    assert query(f"SELECT run, withdrawn FROM deliveries WHERE identifier = '{ez(3)}' ORDER BY run") == [
        (2, True),
        (3, False),
    ]
    assert query(f"SELECT is_current, withdrawn FROM history WHERE identifier = '{ez(2)}'") == [(False, True)]
    assert "withdrawn" in dsb_bulk.explain(ez(2), store).headline
    # The next night's files say it too, as the undo wrote none.
    assert parents(migrate(out=tmp_path / "out"))[ez(2)] == (None, None, "withdrawn")


def test_a_withdrawn_file_stays_out_of_a_folder_until_it_is_forced_or_replaced(store, tmp_path, query):
    folder = tmp_path / "daily"
    for number in (1, 2):
        write_records(folder / f"{number}.records", swap_isin(number))
        dsb_bulk.migrate(folder, store=store)
    dsb_bulk.migrate(folder, store=store, force=True)
    dsb_bulk.undo(2, store=store)
    skipping = dsb_bulk.migrate(folder, store=store)
    assert (skipping.summary["files_skipped"], query("SELECT isin FROM crosswalk")) == (2, [(ez(1),)])
    assert any("withdrawn" in note and "2.records" in note for note in skipping.summary["notes"])
    assert ez(2) in parents(dsb_bulk.migrate(folder, store=store, force=True))
    dsb_bulk.undo(6, store=store)
    write_records(folder / "2.records", swap_isin(3))
    dsb_bulk.migrate(folder, store=store)
    assert query("SELECT isin FROM crosswalk ORDER BY isin") == [(ez(1),), (ez(3),)]


def test_a_local_identifier_comes_back_with_undo_and_goes_with_its_request(issue, migrate, store, query):
    local = issue(swap_request(ExpiryDate="2041-06-15")).accepted["identifier"].item()
    assert migrate(swap_isin(1), swap_upi(1)).superseded.filter(identifier=local)["superseded_by"].item() == ez(1)
    assert parents(dsb_bulk.undo(2, store=store))[local][2] == "provisional"
    dsb_bulk.undo(1, store=store)
    assert query("SELECT (SELECT count(*) FROM crosswalk), (SELECT count(*) FROM upis)") == [(0, 0)]
    assert issue(swap_request(ExpiryDate="2041-06-15")).accepted["identifier", "outcome"].row(0) == (local, "created")


def test_what_cannot_be_undone_is_refused(migrate, store, query, tmp_path):
    migrate(swap_isin(1), name="a.records")
    migrate(swap_isin(1), name="a.records")
    dsb_bulk.undo(1, store=store)
    for run, cause in {
        1: "undone already, by run 3",
        2: "it repeated run 1",
        3: "--force",
        4: "has not happened",
    }.items():
        with pytest.raises(dsb_bulk.InputError, match=cause):
            dsb_bulk.undo(run, store=store)
    with pytest.raises(dsb_bulk.StoreError, match="no such store"):
        dsb_bulk.undo(1, store=tmp_path / "typo.duckdb")
    assert query("SELECT run, undone_by FROM runs ORDER BY run") == [(1, 3), (2, None), (3, None)]


def test_a_waiver_holds_until_its_break_changes_or_it_is_undone(migrate, store, query):
    migrate(swap_isin(1, parent=qz(8)), swap_isin(2, NotionalCurrency="USD", parent=qz(9)))
    reason = "Raised'; DROP TABLE x; --"
    assert dsb_bulk.waive(ez(1).lower(), store=store, reason=reason).breaks["waiver"].to_list() == [reason]
    dsb_bulk.waive(ez(2), store=store, reason="Known")
    quiet = migrate(max_breaks=0, max_new_breaks=0)
    assert (quiet.ok, quiet.summary["breaks_open"], quiet.summary["breaks_waived"]) == (True, 2, 2)

    changed = migrate(swap_isin(1, parent=qz(7), at=JUNE), max_breaks=1, max_new_breaks=0)
    assert changed.summary["verdict"] == "Failed: 1 break found in this run, which is over --max-new-breaks 0."
    dsb_bulk.undo(3, store=store)
    assert query("SELECT count(*), count(waiver) FROM breaks") == [(2, 0)]
    with pytest.raises(dsb_bulk.InputError, match="no open break"):
        dsb_bulk.waive(ez(3), store=store, reason="None")


def zipped(members):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def fill(folder, files):
    folder.mkdir()
    for name, content in files.items():
        (folder / name).write_bytes(content)
    return folder


def test_a_withdrawn_file_is_known_by_its_content_under_any_name_and_in_any_packing(store, tmp_path, query):
    plain, packed, good = (write_records(tmp_path / f"{n}.records", swap_isin(n)).read_bytes() for n in (1, 2, 3))
    first = fill(tmp_path / "first", {"a.records": plain, "b.records.gz": gzip.compress(packed)})
    dsb_bulk.migrate(first, store=store)
    for path in first.iterdir():
        path.unlink()
    dsb_bulk.undo(1, store=store)

    disguises = {
        "renamed-20260101.records": plain,
        "a.records.gz": gzip.compress(plain),
        "a.records.zst": pa.compress(plain, "zstd", asbytes=True),
        "unpacked.records": packed,
        "both.zip": zipped({"a.gz": gzip.compress(plain), "b": packed}),
    }
    later = fill(tmp_path / "later", disguises | {"month.zip": zipped({"a": plain, "good": good, "z": packed})})
    summary = dsb_bulk.migrate(later, store=store).summary
    assert (summary["files_skipped"], summary["rows_read"], query("SELECT isin FROM crosswalk")) == (5, 1, [(ez(3),)])
    assert any("left out of" in note and "month.zip" in note for note in summary["notes"])

    # With other reading options the archive is read again, and only what was forced back has stopped being withdrawn.
    dsb_bulk.migrate(later / "unpacked.records", store=store, force=True)
    assert dsb_bulk.migrate(later / "month.zip", store=store, encoding="utf-8").summary["rows_read"] == 2
    assert query("SELECT isin FROM crosswalk ORDER BY isin") == [(ez(2),), (ez(3),)]


def test_a_store_that_knows_packed_files_by_their_bytes_alone_keeps_them_out_too(store, tmp_path, query):
    """Release 0.2.0 wrote such stores."""
    kept, moved = (write_records(tmp_path / f"{n}.records", swap_isin(n)).read_bytes() for n in (1, 2))
    folder = fill(tmp_path / "daily", {"kept.gz": gzip.compress(kept), "moved.gz": gzip.compress(moved)})
    dsb_bulk.migrate(folder, store=store)
    dsb_bulk.undo(1, store=store)
    with duckdb.connect(store) as connection:
        connection.execute("DROP TABLE dsb_facts.file_contents")
    (folder / "moved.gz").rename(folder / "other.gz")
    (folder / "a-copy.records").write_bytes(kept)
    assert dsb_bulk.migrate(folder, store=store).summary["files_skipped"] == 3
    assert query("SELECT isin FROM crosswalk") == []


def test_a_name_that_is_not_utf_8_is_refused_by_name(tmp_path):
    path = write_records(tmp_path / "daily" / os.fsdecode(b"Z\xfcrich.records"), swap_isin(1))
    archive = tmp_path / "daily.zip"
    archive.write_bytes(zipped({"Zürich.records": "{}"}).replace("ü".encode(), b"u\xfc"))
    for given in (path, path.parent, f"{path.parent}/*.records", archive):
        with pytest.raises(dsb_bulk.InputError, match=r"\\xfcrich.records: the name is not valid UTF-8"):
            dsb_bulk.check(given)
    with pytest.raises(dsb_bulk.StoreError, match=r"rich.duckdb: .* not valid UTF-8"):
        dsb_bulk.migrate(write_records(tmp_path / "good.records", swap_isin(1)), store=path.with_suffix(".duckdb"))
