"""Strings made and read in bulk, against a loop over rows or plain polars."""

import json
import random

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from random_frames import WORDS, random_frame, text_frame

from dsb_bulk import columnar
from dsb_bulk.columnar.arrays import ranges


def fill_row(template, row):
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
        return columnar.Piece(rng.choice(WORDS), name, name is not None and rng.random() < 0.2)

    templates = {n: tuple(piece() for _ in range(rng.randrange(5))) for n in range(rng.choice([1, 4, 300]))}
    choice = [rng.randrange(len(templates) + 1) for _ in range(frame.height)]
    expected = [fill_row(templates.get(n), row) for n, row in zip(choice, frame.rows(named=True), strict=True)]
    assert columnar.fill_templates(frame.to_dict(), templates, pl.Series(choice, dtype=pl.UInt32)).to_list() == expected


@pytest.mark.parametrize("seed", range(20))
def test_columns_are_packed_as_labelled_text_and_as_json(seed):
    frame = text_frame(random.Random(seed))
    texts, labels = frame.drop("choice"), {"a": "a=", "b": ";b="}
    plain = pl.concat_str((label + pl.col(name) for name, label in labels.items()), ignore_nulls=True).replace("", None)
    assert columnar.concat_with_labels(texts, labels).equals(frame.select(plain).to_series())
    packed = columnar.pack_json(texts, texts.height)
    objects = [{name: value for name, value in row.items() if value is not None} for row in texts.rows(named=True)]
    assert [text and json.loads(text) for text in packed] == [each or None for each in objects]
    unpacked = pl.DataFrame(columnar.unpack_json(packed, texts.schema))
    assert_frame_equal(unpacked, pl.DataFrame([column for column in texts if column.is_not_null().any()]))


def test_escaped_text_is_read_back_by_a_json_parser():
    rng = random.Random(0)
    texts = ["".join(rng.choices('a"\\\n\x00\x1fé', k=4)) for _ in range(200)]
    assert [json.loads(f'"{text}"') for text in columnar.escape_json(pl.Series(texts))] == texts


def test_stretches_of_numbers():
    assert ranges(np.array([5, 2, 9]), np.array([8, 2, 10])).tolist() == [5, 6, 7, 9]
