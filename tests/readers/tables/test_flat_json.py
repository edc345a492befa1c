"""JSON without nesting is a table, whose columns are the keys of all its lines."""

import json
import random
import sys

import pytest
from readers.saving import as_lines

from dsb_bulk.readers.json.lines import read_block
from dsb_bulk.readers.tables import flat_json


def read_table(records):
    lines = as_lines(records).encode()
    table = flat_json.open_table("book", lambda: iter([read_block("book", [lines], 1, keep_order=True)]))
    (chunk,) = table.chunks()
    return table.headers, chunk


def as_cell(value):
    if value is None or isinstance(value, str):
        return value
    return json.dumps(value, separators=(",", ":"))


@pytest.mark.parametrize("seed", range(5))
def test_each_cell_is_what_a_json_parser_finds_under_its_key(seed):
    chance = random.Random(seed)
    records = []
    for number in range(40):
        keys = chance.sample(["a", "b", "c", f"new {number}", f"shared {number // 2}"], chance.randint(1, 5))
        values = [f"text {number}", number, number / 4, True, False, None, [number, "x"], {"inner": f"in {number}"}]
        records.append({key: chance.choice(values) for key in keys})

    headers, chunk = read_table(records)

    assert headers == list(dict.fromkeys(key for record in records for key in record))
    assert chunk.cells.rows() == [tuple(as_cell(record.get(key)) for key in headers) for record in records]
    for column_index, key in enumerate(headers):
        is_number = [type(record.get(key)) in (int, float) for record in records]
        assert list(chunk.numbers.get(column_index, [False] * len(records))) == is_number


def count_calls(rows):
    """Counts the calls of functions in reading so many rows, each of which has a key of its own."""
    records = [{"ISIN": "x", f"note {number} of {rows}": "y"} for number in range(rows)]
    calls = 0

    def count(frame, event, argument):
        nonlocal calls
        calls += event in ("call", "c_call")

    before = sys.getprofile()
    sys.setprofile(count)
    try:
        read_table(records)
    finally:
        sys.setprofile(before)
    return calls


def test_the_work_grows_with_the_rows_when_each_has_a_new_key():
    count_calls(5)  # Whatever is loaded on first use is not counted.
    assert count_calls(400) < 4.5 * count_calls(100)
