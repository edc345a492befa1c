"""Many columns that are nearly empty, as one column of text and back."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import polars as pl

from .frames import having, non_empty_columns, nulls, picked, present, rows_of, spread_out
from .grouping import groups
from .strings import Piece, escape_json, fill_templates


class DistinctRows(NamedTuple):
    #: The index of the first row of each group of equal rows.
    first: pl.Series
    #: For every row, the number of its group.
    group: pl.Series


def number_distinct_rows(frame: pl.DataFrame) -> DistinctRows:
    """`first = pl.struct(pl.all()).arg_unique()`, and `group` such that `frame[first][group]` equals the frame."""
    return DistinctRows(*(pl.Series(each, dtype=pl.UInt32) for each in groups(frame)))


def concat_with_labels(frame: pl.DataFrame, labels: Mapping[str, str], similar: pl.Series) -> pl.Series:
    """`pl.concat_str((label + pl.col(name) for name, label in labels.items()), ignore_nulls=True)`, null for "".

    `similar` holds small numbers, equal for rows that tend to have the same columns. It affects the speed alone.
    """
    choice = similar.to_numpy()
    pieces: list[list[Piece]] = [[] for _ in range(choice.max(initial=0) + 1)]
    for name, label in labels.items():
        for each in np.flatnonzero(np.bincount(choice[present(frame.get_column(name))])):
            pieces[each].append(Piece(label, name))
    text = fill_templates(frame.to_dict(), list(map(tuple, pieces)), choice)
    return text.set(empty, None) if (empty := text.str.len_bytes() == 0).any() else text


def pack_json(frame: pl.DataFrame, similar: pl.Series) -> pl.Series:
    """`pl.struct(pl.all().cast(pl.String)).struct.json_encode()` without the nulls; null for a row of nulls."""
    if not (names := non_empty_columns(frame, frame.columns)):
        return nulls(pl.String, len(similar))
    rows = having(frame[names])
    texts = pl.DataFrame([escape_json(column.cast(pl.String)) for column in rows_of(frame[names], rows)])
    # Each label closes the value before it.
    pairs = concat_with_labels(texts, {name: f'","{name}":"' for name in names}, picked(similar, rows))
    return spread_out("{" + pairs.str.slice(2) + '"}', rows, frame.height)


def unpack_json(text: pl.Series, schema: Mapping[str, pl.DataType]) -> list[pl.Series]:
    """The columns of `text.str.json_decode(...).struct.unnest().cast(schema)` that hold a value."""
    rows, fields = having([text]), dict.fromkeys(schema, pl.String)
    values = picked(text, rows).str.json_decode(pl.Struct(fields)).struct.unnest()
    return [
        spread_out(values[name].cast(schema[name]), rows, len(text)).alias(name)
        for name in non_empty_columns(values, fields)
    ]
