"""Many columns that are nearly empty, as one column of text and back."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import polars as pl

from .arrays import not_null_mask
from .frames import any_not_null, non_empty_columns, nulls
from .sparse import SparseColumn
from .strings import Piece, escape_json, fill_templates


def concat_with_labels(frame: pl.DataFrame, labels: Mapping[str, str], similar: pl.Series) -> pl.Series:
    """`pl.concat_str((label + pl.col(name) for name, label in labels.items()), ignore_nulls=True)`, null for "".

    `similar` holds small numbers, equal for rows that tend to have the same columns. It affects the speed alone.
    """
    choice = similar.to_numpy()
    pieces: list[list[Piece]] = [[] for _ in range(choice.max(initial=0) + 1)]
    for name, label in labels.items():
        groups_with_value = np.flatnonzero(np.bincount(choice[not_null_mask(frame.get_column(name))]))
        for group in groups_with_value:
            pieces[group].append(Piece(label, name))
    text = fill_templates(frame.to_dict(), dict(enumerate(map(tuple, pieces))), similar)
    is_empty = text == ""
    return text.set(is_empty, None) if is_empty.any() else text


def pack_json(frame: pl.DataFrame, similar: pl.Series) -> pl.Series:
    """`pl.struct(pl.all().cast(pl.String)).struct.json_encode()` without the nulls; null for a row of nulls."""
    names = non_empty_columns(frame, frame.columns)
    if not names:
        return nulls(pl.String, len(similar))
    rows = frame.select(any_not_null(*names).arg_true()).to_series()
    texts = pl.DataFrame([escape_json(column.cast(pl.String)) for column in frame[names][rows]])
    # Each label closes the value before it.
    pairs = concat_with_labels(texts, {name: f'","{name}":"' for name in names}, similar[rows])
    return SparseColumn(rows, "{" + pairs.str.slice(2) + '"}').to_series(frame.height)


def unpack_json(text: pl.Series, schema: Mapping[str, pl.DataType]) -> list[pl.Series]:
    """The columns of `text.str.json_decode(...).struct.unnest().cast(schema)` that hold a value."""
    rows = text.is_not_null().arg_true()
    fields = dict.fromkeys(schema, pl.String)
    values = text[rows].str.json_decode(pl.Struct(fields)).struct.unnest()
    return [
        SparseColumn(rows, values[name].cast(schema[name])).to_series(len(text)).alias(name)
        for name in non_empty_columns(values, fields)
    ]
