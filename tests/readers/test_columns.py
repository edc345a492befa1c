"""Cells gathered into columns."""

from dsb_bulk.readers.cells import RAW_MEMBERS, Cell
from dsb_bulk.readers.columns import ShapeSources, Source, gather_columns
from dsb_bulk.readers.json.lines import read_block


def test_the_members_of_a_list_are_joined():
    batch = read_block("file", [b'{"k":["a","b"]}\n{"k":["","c","d"]}\n'], 1)
    sources = [ShapeSources({0: Source(Cell(0, "string"), len(shape.tree["k"]), 0)}, 1) for shape in batch.shapes]
    (column,) = gather_columns(batch, sources, ["k"], ())
    assert [text.split(RAW_MEMBERS) for text in column.cells.to_series(2)] == [["a", "b"], ["", "c", "d"]]
