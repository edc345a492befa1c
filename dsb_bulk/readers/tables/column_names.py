"""Gives each column of a table a name of its own, and refuses data that has no header."""

from __future__ import annotations

import re
from functools import cache

import polars as pl

from ...catalog import domains
from ...errors import InputError
from .table import Table
from .text_cells import PADDING, read_text_column

#: What we, pandas and polars call a column without a header.
_UNNAMED = re.compile(r"(?i)unnamed[:_ ]*\d+(\.\d+)?|__unnamed__\d+")
_FAILED_FORMULA = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_ROWS_TO_TELL_AN_INDEX = 1_000


def name_columns(table: Table) -> list[str]:
    """Returns the headers without padding. A blank or repeated one gets the number of its column."""
    names: dict[str, str] = {}
    for number, header in enumerate(table.headers, 1):
        name = header.strip(PADDING)
        if not name or _FAILED_FORMULA.fullmatch(name):
            name = f"unnamed_{number}"
        if table.guarded and name[:2] in ("'=", "'+", "'-", "'@"):
            name = name[1:]
        while name.lower() in names:
            name = f"{name} ({number})"
        names[name.lower()] = name
    return list(names.values())


def is_unnamed(name: str) -> bool:
    """Tells whether a name was made up for a column without a header."""
    return bool(_UNNAMED.fullmatch(name))


@cache
def _list_enumerated_values() -> list[str]:
    """Returns, in upper case, every value that an enumerated attribute may have."""
    declared = (each for each in vars(domains).values() if isinstance(each, domains.Domain))
    return sorted({choice.upper() for domain in declared for choice in domain.choices})


def is_index(table: Table, column_index: int) -> bool:
    """Tells whether a column labels the rows, like the index that pandas and R write before the first header."""
    labels = pl.Series(dtype=pl.String)
    for chunk in table.chunks():
        labels = pl.concat([labels, read_text_column(table, chunk, column_index).values.drop_nulls()])
        if len(labels) >= _ROWS_TO_TELL_AN_INDEX:
            break
    labels = labels.head(_ROWS_TO_TELL_AN_INDEX)
    if labels.str.to_uppercase().is_in(_list_enumerated_values()).any():
        return False
    # The index of frames that were put together starts again from 0.
    return labels.is_unique().all() or labels[0] == "0"


def refuse_unnamed_data(file: str, name: str, values: pl.Series, rows: pl.Series) -> None:
    """Refuses a column that has data but no header. It may be an attribute, which would get its default."""
    filled = values.is_not_null().arg_true()
    if len(filled):
        raise InputError(
            f"{file}: the column {name} has data but no header (row {rows[filled[0]]} has {values[filled[0]][:40]}). "
            f"Give it a header, or say what it is with --map '{name}=ATTRIBUTE', or --map '{name}=' if it is your own"
        )
