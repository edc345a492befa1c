"""A file that is read by byte ranges gives what it gives as a stream, and what Python's own parsers make of it."""

import csv
import gzip
import io
import json
import random

import pytest
from builders import swap_isin, swap_upi

import dsb_bulk
from dsb_bulk import formats
from dsb_bulk.readers.blocks import read_blocks
from dsb_bulk.readers.options import ReadOptions
from dsb_bulk.readers.sources import Input, unpack
from dsb_bulk.readers.tables.table import Vocabulary

LINES = [b"", b" ", b"{}", b"{}\r{}", b"a\rb", "é".encode() * 300, b"x" * 99]
CELLS = ["", "a", "x^", "\ufeffb", "a,b", 'a "b"', '"', "two\nlines", "é" * 20, " "]


def source_of(path):
    return next(unpack(Input("file", path).source()))


@pytest.mark.parametrize("seed", range(30))
def test_blocks_have_every_line_once_under_its_number(tmp_path, seed):
    rng = random.Random(seed)
    lines = [b"first", *rng.choices(LINES, k=rng.choice([0, 3, 60]))]
    data = b"".join(line + rng.choice([b"\n", b"\r\n"]) for line in lines) + rng.choice(LINES)
    (tmp_path / "plain").write_bytes(rng.choice([b"", b"\xef\xbb\xbf"]) + data)
    (tmp_path / "packed").write_bytes(gzip.compress(data))
    for name in ("plain", "packed"):
        read = b""
        for block in read_blocks(source_of(tmp_path / name), rng.choice([1, 5, 1000])):
            text = b"".join(block.read())
            assert (block.first_line, block.newlines) == (read.count(b"\n") + 1, text.count(b"\n"))
            assert block.is_blank == (not (text + block.tail).strip())
            assert text.endswith(block.read_last_piece())
            read += text + block.tail
        assert read == data.replace(b"}\r{", b"}\n{")


def test_a_file_that_changes_before_its_bytes_are_read_is_refused(tmp_path):
    (path := tmp_path / "night").write_bytes(b"a\nb\n")
    block = next(read_blocks(source_of(path), 10))
    path.write_bytes(b"longer\nlines\n")
    with pytest.raises(dsb_bulk.InputError, match="changed while it was being read"):
        block.read()


@pytest.mark.parametrize("seed", range(12))
def test_a_long_csv_has_the_cells_that_python_wrote(tmp_path, seed):
    rng = random.Random(seed)
    rare, quoting = rng.choice([0, 0.0005, 0.01]), rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    rows = [[rng.choice(CELLS if rng.random() < rare * 3 else CELLS[:4]) for _ in "abc"] + ["z"] for _ in range(3_000)]
    ending = rng.choice(["\n", "\r\n"])
    csv.writer(text := io.StringIO(), quoting=quoting, lineterminator=ending).writerows([list("abcd"), *rows])
    # A quote in the middle of a cell that is not quoted is a character like any other.
    stray = rng.choice([[], [["a", '5" disk', "c", "z"]]])
    (path := tmp_path / "table").write_bytes((text.getvalue() + "".join(",".join(r) + ending for r in stray)).encode())
    (opened,) = formats.open_input(Input("file", path), ReadOptions(), Vocabulary({"a": "a"}.get, ""), 300)
    chunks = [read() for read in opened.tables[0].defer(lambda chunk: chunk)]
    assert len(chunks) > 1
    assert [row for chunk in chunks for row in chunk.cells.rows()] == [
        tuple(cell or None for cell in row) for row in rows + stray
    ]


def shuffled(rng, value):
    if isinstance(value, dict):
        return {key: shuffled(rng, value[key]) for key in rng.sample(list(value), len(value))}
    return [shuffled(rng, each) for each in value] if isinstance(value, list) else value


def test_keys_in_any_order_give_the_same_rows_and_findings(tmp_path, monkeypatch):
    dsb_bulk.sample(path := tmp_path / "a.records", rows=1_500, seed=3, faulty="10%")
    rng, records = random.Random(1), [swap_isin(1, Extra=[1.50, {"b": "x", "a": None}], Empty={}), swap_upi(1, Ünï="")]
    for line in path.read_text("utf-8").splitlines():
        records += [json.loads(line)] if line.endswith("}}") and line.count("{") == line.count("}") else []
    twice = json.dumps(swap_isin(2)).replace('"DeliveryType"', '"DeliveryType": "CASH", "DeliveryType"')

    def check(records):
        spacings = [(",", ":"), (", ", ": "), (" ,", " : ")]
        lines = [json.dumps(each, separators=rng.choice(spacings)) for each in records]
        path.write_text("\n".join([*lines, twice, "", '{"Header": ""}}']), "utf-8")
        result = dsb_bulk.check(path)
        return result.accepted, result.rejected.drop("input"), result.warnings.drop("input")

    mixed = check(shuffled(rng, records))
    monkeypatch.setattr("dsb_bulk.readers.json.lines._MANY_SKELETONS", 10**9)
    assert [one.equals(other) for one, other in zip(mixed, check(records), strict=True)] == [True] * 3
    assert mixed[0].height > 1_200
    assert "row.repeated_field" in mixed[1]["rule"]
