"""Finds the columns of a table that state something about its products, and reads their cells."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import polars as pl

from ..columnar import nulls
from ..errors import InputError
from ..pipeline.near_misses import may_mean
from ..readers.mapping import MappedColumn
from ..readers.options import ReadOptions
from ..readers.spelling import fold
from ..readers.tables.table import Chunk, Table
from ..readers.tables.text_cells import read_text_column
from ..rules.suggestions import nearest_headers
from .fields import TARGETS, find_target
from .loading import make_column
from .words import cause_column, text_column

#: A key this similar to a header that nothing else explains is taken for a slip in that header.
_SLIP = 0.74
_OWN_COLUMN_ADVICE = 'If that is a column of your own, add "{}" = "" to [columns]'


def find_column(name: str, read_options: ReadOptions) -> MappedColumn | None:
    """Returns what the column with this header states about a product, or None if it is the user's own."""
    if read_options.mapping and fold(name) in read_options.mapping.columns:
        return replace(read_options.mapping.columns[fold(name)], name=name)
    is_mapped = fold(name) in map(fold, read_options.map)
    target = read_options.header(name).column if is_mapped else find_target(name)
    return make_column(name, target) if target in TARGETS else None


def find_columns(names: Sequence[str], read_options: ReadOptions) -> dict[int, MappedColumn]:
    """Returns those of a table's columns that state something about a product, by their place."""
    columns = {}
    for place, name in enumerate(names):
        # A repeated header has got its place as a suffix, and means the same.
        column = find_column(name.removesuffix(f" ({place + 1})"), read_options)
        if column:
            columns[place] = replace(column, name=name)
    return columns


def list_absent_headers(names: Sequence[str], read_options: ReadOptions) -> list[str]:
    """Returns the headers that the mapping names and this table lacks."""
    present = set(map(fold, names))
    headers = read_options.mapping.headers if read_options.mapping else ()
    return [name for name in headers if fold(name) not in present]


def refuse_doubtful_headers(file: str, names: Sequence[str], read_options: ReadOptions) -> None:
    """Raises InputError for a column that was probably meant to be read. A default would take its place.

    That is a column which the mapping nearly names, or one that looks like an attribute with a default. One mapping
    may serve tables with different columns, so a header that is merely absent is no slip.
    """
    mapping = read_options.mapping
    if mapping is None:
        return
    explained = set(map(fold, (*read_options.map, *mapping.headers)))
    unexplained = [name for name in names if fold(name) not in explained and not find_target(name)]

    absent = list_absent_headers(names, read_options)
    for key, nearest in zip(absent, nearest_headers(absent, unexplained, _SLIP), strict=True):
        if nearest:
            advice = _OWN_COLUMN_ADVICE.format(nearest)
            raise InputError(f"{mapping.file}: {file} has no column {key}. Did you mean {nearest}? {advice}")

    stated = {column.target for column in find_columns(names, read_options).values()}
    defaulted = {attribute for defaults in mapping.defaults.values() for attribute in defaults}
    for attribute in sorted(defaulted - stated):
        for name in unexplained:
            if may_mean(name, attribute):
                raise InputError(
                    f"{mapping.file}: {attribute} has a default, but the column {name} of {file} may hold it. "
                    f'If it does, add "{name}" = "{attribute}" to [columns]. {_OWN_COLUMN_ADVICE.format(name)}'
                )


def read_cells(table: Table, chunk: Chunk, columns: Mapping[int, MappedColumn]) -> list[pl.Series]:
    """Returns the text of these columns, and why any cell is unreadable, as `translate_cells` takes them."""
    cells = []
    for number, place in enumerate(columns):
        values, causes = read_text_column(table, chunk, place)
        if causes is None:
            causes = nulls(pl.String(), len(values))
        cells += [values.alias(text_column(number)), causes.alias(cause_column(number))]
    return cells
