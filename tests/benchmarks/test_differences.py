"""The comparison with another commit must notice each kind of change, and nothing that the clock makes."""

import json

import polars as pl
import pytest
from differences import compare_folders

TABLE = pl.DataFrame({"isin": ["a", "b"], "origin": ["dsb", "local"], "last_update_date_time": ["09:00", "10:00"]})
LOCAL = '{"StatusReason":"LOCAL: made here","LastUpdateDateTime":"10:00"}\n'
OFFICIAL = '{"StatusReason":"","LastUpdateDateTime":"10:00"}\n'
OUTPUTS = {
    "crosswalk.parquet": TABLE,
    "views/isins.parquet": TABLE,
    "summary.json": {"rows_read": 2, "timings": {"total": 1.0}, "outcomes": {"matched": 2}},
    "export.jsonl": LOCAL + OFFICIAL,
    "report.html": "<div>2026-01-15 10:00:00 UTC, 1.0 s</div> 2 rows",
    "exit-status": "0",
}


def write(folder, outputs):
    (folder / "views").mkdir(parents=True)
    for name, content in outputs.items():
        if isinstance(content, pl.DataFrame):
            content.write_parquet(folder / name)
        elif content is not None:
            (folder / name).write_text(content if isinstance(content, str) else json.dumps(content))
    return folder


@pytest.mark.parametrize(
    ("output", "content", "expected"),
    [
        ("crosswalk.parquet", TABLE.with_columns(isin=pl.Series(["a", None])), [("isin", 1)]),
        ("crosswalk.parquet", TABLE.cast({"isin": pl.Categorical}), [("isin", 2)]),
        ("crosswalk.parquet", TABLE.with_columns(reason=1), [("reason", 2)]),
        ("crosswalk.parquet", TABLE.with_columns(added_later=1), []),
        ("crosswalk.parquet", TABLE.reverse(), [("(order of rows)", 2)]),
        ("crosswalk.parquet", TABLE.select(reversed(TABLE.columns)), [("(order of columns)", 1)]),
        ("crosswalk.parquet", TABLE.head(1), [("(number of rows)", 1), ("(rows removed)", 1)]),
        ("crosswalk.parquet", TABLE.with_columns(last_update_date_time=pl.lit("11")), [("last_update_date_time", 1)]),
        ("crosswalk.parquet", None, [("(file)", 1)]),
        ("views/isins.parquet", TABLE.reverse(), []),
        ("summary.json", {"rows_read": 2, "outcomes": {"matched": 2}, "added_later": 1}, []),
        ("summary.json", {"rows_read": "2", "outcomes": {}}, [("rows_read", 1), ("outcomes", 1)]),
        ("export.jsonl", LOCAL.replace("10:00", "11:00") + OFFICIAL, []),
        ("export.jsonl", LOCAL + OFFICIAL.replace("10:00", "11:00"), [("(lines)", 1)]),
        ("export.jsonl", LOCAL, [("(lines)", 1)]),
        ("report.html", "<div>2026-01-16 11:00:00 UTC, 2.5 s</div> 2 rows", []),
        ("report.html", "<div>2026-01-15 10:00:00 UTC, 1.0 s</div> 3 rows", [("(lines)", 1)]),
        ("exit-status", "1", [("(lines)", 1)]),
    ],
)
def test_a_change_is_named_with_its_count(tmp_path, output, content, expected):
    old, new = write(tmp_path / "old", OUTPUTS), write(tmp_path / "new", OUTPUTS | {output: content})
    found = compare_folders(old, new, ignored={"added_later"})
    assert [(each.column, each.count) for each in found.pop(output, [])] == expected
    assert found == {}
