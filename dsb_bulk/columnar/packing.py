"""Many columns that are nearly empty, as one column of text and back."""

from __future__ import annotations

from collections.abc import Mapping

import polars as pl

from .frames import any_not_null, non_empty_columns, nulls
from .sparse import SparseColumn
from .strings import escape_json


def concat_with_labels(frame: pl.DataFrame, labels: Mapping[str, str]) -> pl.Series:
    """Joins the values of each row, each after its column's label. A null is left out, and a row of nulls is null."""
    labelled = [pl.concat_str(pl.lit(labels[name]), name) for name in non_empty_columns(frame, labels)]
    if not labelled:
        return nulls(pl.String, frame.height)
    text = frame.select(pl.concat_str(labelled, ignore_nulls=True)).to_series().alias("")
    is_empty = text == ""
    return text.set(is_empty, None) if is_empty.any() else text


def pack_json(frame: pl.DataFrame, height: int) -> pl.Series:
    """Writes each row as a JSON object of texts, without its nulls. A frame without columns needs the `height`."""
    names = non_empty_columns(frame, frame.columns)
    if not names:
        return nulls(pl.String, height)
    rows = frame.select(any_not_null(*names).arg_true()).to_series()
    texts = pl.DataFrame([escape_json(column.cast(pl.String)) for column in frame[names][rows]])
    # Each label closes the value before it.
    pairs = concat_with_labels(texts, {name: f'","{name}":"' for name in names})
    return SparseColumn(rows, "{" + pairs.str.slice(2) + '"}').to_series(height)


def unpack_json(text: pl.Series, schema: Mapping[str, pl.DataType]) -> list[pl.Series]:
    """Reads what `pack_json` wrote, and returns the columns that hold a value."""
    rows = text.is_not_null().arg_true()
    fields = dict.fromkeys(schema, pl.String)
    values = text[rows].str.json_decode(pl.Struct(fields)).struct.unnest()
    return [
        SparseColumn(rows, values[name].cast(schema[name])).to_series(len(text)).alias(name)
        for name in non_empty_columns(values, fields)
    ]
