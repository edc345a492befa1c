"""A table's cells as text. Each is a value, or empty, or unreadable, and the third is never taken for the second."""

from __future__ import annotations

from typing import NamedTuple

import polars as pl

from .table import Chunk, Table
from .typed_cells import to_text

PADDING = " \t\r\n\u00a0\u2007\u202f\u200b\ufeff"
#: What a spreadsheet shows for a failed formula, in any language: #N/A, #DIV/0!, #WERT!, Err:502, ####.
ERROR_VALUE = r"^(#[\p{Lu}¡¿][\p{Lu}0-9/_. ]*[!?]?|#N/A .*|#+|Err:\d{3})$"
ERROR_CAUSE = "it holds an error value"
FORMULA_CAUSE = "it holds a formula that has not been calculated"
LIST_CAUSE = "it holds a list where one value belongs"
_CAUSES = {
    ERROR_VALUE: ERROR_CAUSE,
    r"^=": FORMULA_CAUSE,
    r"""^(["\x{3003}\x{201c}-\x{201e}]|""|''|-"-)$""": "it holds a ditto mark",
    r"(?s)^\[.*\]$": LIST_CAUSE,
    r"(?s)^\{.*\}$": "it holds an object where one value belongs",
    r"[\x00-\x08\x0b\x0c\x0e-\x1f]": "it holds a control character",
}
#: Finds whatever needs tidying or may be unreadable, so that a plain column is passed over in one search.
_NOT_PLAIN = r"""^([ #="'\[{]|-"|Err:|$)|[^ -~]| $"""
_GUARDED = r"^'('*[-=+@\t\r])"
VALUE = pl.col("value")


class TextColumn(NamedTuple):
    """A column's tidied cells, and which of them cannot be read."""

    #: Without padding. Null is an empty cell.
    values: pl.Series
    #: Why each cell is unreadable, in ordinary words; None if none is.
    causes: pl.Series | None = None


def read_as_typed(table: Table, chunk: Chunk, column_index: int) -> pl.Series:
    """Returns one column as text, without the apostrophes that guard cells against a spreadsheet."""
    text = to_text(chunk.cells.to_series(column_index).alias("value"))
    if table.guarded and text.null_count() < len(text) and text.drop_nulls().str.starts_with("'").any():
        return text.str.replace(_GUARDED, "$1")
    return text


def tidy_cells(typed: pl.Series, known_causes: pl.Series | None = None) -> TextColumn:
    """Strips the padding from cells, and finds those that cannot be read.

    `known_causes` are those that the file's format gives: the column's entry in `Chunk.unreadable`.
    """
    if typed.null_count() == len(typed) or not typed.drop_nulls().str.contains(_NOT_PLAIN).any():
        return TextColumn(typed, known_causes)
    values = typed.str.strip_chars(PADDING).str.replace_all("\u00a0", " ", literal=True).replace("", None)
    # Some programs write ="007" to keep Excel from taking text for a number.
    values = values.str.replace(r'^="([^"]+)"$', "$1").alias("value")
    cause = pl.coalesce(pl.when(VALUE.str.contains(pattern)).then(pl.lit(why)) for pattern, why in _CAUSES.items())
    causes = values.to_frame().select(cause).to_series()
    if known_causes is not None:
        causes = known_causes.fill_null(causes)
    return TextColumn(values, causes if causes.null_count() < len(causes) else None)


def read_text_column(table: Table, chunk: Chunk, column_index: int) -> TextColumn:
    """Reads one column as tidied text."""
    return tidy_cells(read_as_typed(table, chunk, column_index), chunk.unreadable.get(column_index))
