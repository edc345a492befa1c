"""The operations that stand in for a loop over rows, against such a loop."""

import random
from datetime import date

import numpy as np
import polars as pl
import pytest

from dsb_bulk.catalog import PRODUCT_LEVELS
from dsb_bulk.columnar import frames
from dsb_bulk.columnar.grouping import groups
from dsb_bulk.columnar.strings import Piece, fill_templates, joined
from dsb_bulk.derive import names

WORDS = ["", "EUR", "a value longer than twelve bytes", "Zürich €", '"|\\']
DATES = [date(1, 1, 1), date(999, 12, 31), date(2040, 6, 15), date(9999, 12, 31)]


def column(rng, choices, height, share):
    """In two chunks and cut from a longer one, as columns of a working frame often are."""
    values = [rng.choice(choices) if rng.random() < share else None for _ in range(height + 3)]
    whole = pl.Series(values, dtype=pl.Series(choices).dtype)
    return pl.concat([whole[:5], whole[5:]]).slice(3) if rng.random() < 0.5 else whole.slice(3)


def random_frame(rng, height):
    width, shares = rng.choice([1, 2, 12]), rng.choice([[0, 0.5, 1], [0, 0.01, 0.02, 0.02, 1]])
    kinds = (WORDS, WORDS, DATES, [-1, 0, 999], [True, False])
    return pl.DataFrame({f"c{n}": column(rng, rng.choice(kinds), height, rng.choice(shares)) for n in range(width)})


@pytest.mark.parametrize("seed", range(40))
def test_rows_are_grouped_as_a_dictionary_groups_them(seed):
    rng = random.Random(seed)
    frame = random_frame(rng, rng.choice([0, 1, 7, 400]))
    rows = frame.rows()
    distinct = list(dict.fromkeys(rows))
    first, group = groups(frame)
    assert first.tolist() == [rows.index(row) for row in distinct]
    assert group.tolist() == [distinct.index(row) for row in rows]
    assert frames.having(frame).tolist() == [n for n, row in enumerate(rows) if set(row) != {None}]


@pytest.mark.parametrize("seed", range(60))
def test_the_first_of_two_columns_is_taken_where_it_has_a_value(seed):
    rng = random.Random(seed)
    choices, height = rng.choice((WORDS, DATES)), rng.choice([0, 1, 400])
    first, second = (column(rng, choices, height, rng.choice([0, 0.02, 0.5, 0.98, 1])) for _ in range(2))
    before = first.to_list(), second.to_list()
    assert frames.merged(first, second).to_list() == [b if a is None else a for a, b in zip(*before, strict=True)]
    assert (first.to_list(), second.to_list()) == before


def filled_in(template, row):
    if not template or any(piece.required and row[piece.column] is None for piece in template):
        return None
    values = ((piece.text, row[piece.column] if piece.column else "") for piece in template)
    return "".join(
        text + (str(value).lower() if isinstance(value, bool) else str(value))
        for text, value in values
        if value is not None
    )


@pytest.mark.parametrize("seed", range(40))
def test_templates_are_filled_in_as_row_by_row(seed):
    rng = random.Random(seed)
    frame = random_frame(rng, rng.choice([0, 1, 60]))

    def piece():
        name = rng.choice([None, *frame.columns])
        return Piece(rng.choice(WORDS), name, name is not None and rng.random() < 0.2)

    templates = [tuple(piece() for _ in range(rng.randrange(5))) for _ in range(rng.choice([1, 4, 300]))]
    choice = [rng.randrange(len(templates)) for _ in range(frame.height)]
    expected = [filled_in(templates[n], row) for n, row in zip(choice, frame.rows(named=True), strict=True)]
    assert fill_templates(frame.to_dict(), templates, np.array(choice, np.int64)).to_list() == expected


def test_no_name_starts_with_a_word_that_may_be_absent():
    """The word after it would start with a space."""
    found = [pattern for kind in range(len(PRODUCT_LEVELS)) for pattern in names.patterns(kind).values()]
    assert len(found) > 300
    assert [pattern for pattern in found if pattern[pattern[0] == "NA/"].endswith("?}")] == []


def test_stretches_of_numbers_strings_and_frames():
    assert frames.ranges(np.array([5, 2, 9]), np.array([8, 2, 10])).tolist() == [5, 6, 7, 9]
    assert joined(pl.Series(["a", "b", "", "c", "d"]), np.array([2, 3]), "|").to_list() == ["a|b", "|c|d"]
    parts = [pl.DataFrame({"n": range(size)}, {"n": pl.Int64}) for size in (0, 2, 2, 5, 1)]
    assert [part["n"].to_list() for part in frames.rebatch(parts, 3)] == [[0, 1, 0, 1], [0, 1, 2, 3, 4], [0]]
    assert [part.schema for part in frames.rebatch(parts[:1], 3)] == [{"n": pl.Int64}]
