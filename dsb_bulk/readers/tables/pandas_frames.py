"""Converts pandas columns to polars. What polars has no type for becomes the text that pandas shows."""

from __future__ import annotations

import json
from datetime import date
from typing import Any

import polars as pl
import pyarrow as pa

from .headers import count_known, join_header_rows
from .table import Vocabulary


def _mixes_types(column: Any) -> bool:
    """Tells whether a column's values differ in type or time zone.

    Arrow would give all of them those of the first, and so move a day or round a number.
    """
    if column.dtype != object:
        return False
    values = column.dropna()
    types = set(map(type, values))
    if len(types) > 1:
        return True
    if not any(issubclass(each, date) for each in types):
        return False
    zones = {str(getattr(each, "tzinfo", None)) for each in values}
    return len(zones) > 1


def _convert_column(column: Any) -> pl.Series:
    """Converts one column through Arrow, or to text if Arrow would change it or cannot hold it."""
    if not _mixes_types(column):
        try:
            values = pa.array(column, from_pandas=True)
            kind = values.type.value_type if pa.types.is_dictionary(values.type) else values.type
            if not isinstance(kind, pa.BaseExtensionType):
                return pl.Series(values)
        except (pa.ArrowException, pl.exceptions.PolarsError, OverflowError, TypeError, ValueError):
            pass
    texts = [None if absent else str(value) for value, absent in zip(column, column.isna(), strict=True)]
    return pl.Series(texts, dtype=pl.String)


def _name_columns(columns: Any, vocabulary: Vocabulary) -> list[str]:
    """Returns one name for each column, also where the header has several levels."""
    if columns.nlevels == 1:
        return [str(name) for name in columns]
    # A header on several rows. pandas has made up a name for each blank cell in it.
    levels = [[str(name) for name in columns.get_level_values(level)] for level in range(columns.nlevels)]
    levels = [["" if name.startswith("Unnamed: ") else name for name in level] for level in levels]
    names = levels.pop()
    for upper in reversed(levels):
        # The last row may only say how the columns were aggregated, as after `groupby().agg()`.
        main_is_upper = count_known(upper, vocabulary) > count_known(names, vocabulary)
        names = join_header_rows(upper, names, vocabulary, main_is_upper=main_is_upper)
    return names


def convert_pandas(data: Any, vocabulary: Vocabulary) -> list[pl.Series]:
    """Converts a pandas frame to polars columns. An index that holds data becomes a column too."""
    # An index that only numbers the rows is no column.
    if any(data.index.names) or data.index.dtype.kind != "i":
        data = data.reset_index(allow_duplicates=True)
    names = _name_columns(data.columns, vocabulary)
    return [_convert_column(data.iloc[:, column_index]).alias(name) for column_index, name in enumerate(names)]


def convert_extension(column: pl.Series) -> pl.Series:
    """Converts an Arrow extension type to plain values. pandas keeps a Period in Arrow and Parquet as a bare count."""
    dtype = column.dtype
    if not isinstance(dtype, pl.BaseExtension):
        return column
    stored = column.ext.storage()
    if dtype.ext_name() != "pandas.period":
        return stored
    try:
        from pandas import Period
    except ImportError:
        return stored
    frequency = json.loads(dtype.ext_metadata() or "{}").get("freq")
    shown = {count: str(Period(ordinal=count, freq=frequency)) for count in stored.drop_nulls().unique()}
    return stored.replace_strict(shown, default=None, return_dtype=pl.String)
