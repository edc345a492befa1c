"""Decides what each column of a table is: a DSB attribute, a passthrough column, or a part of our own output."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

from ...catalog.columns import ATTRIBUTES, TENOR_DATES
from ...catalog.underlier_types import TYPE_COLUMNS
from ...errors import InputError
from ..options import ReadOptions
from ..spelling import REQUEST_COLUMNS, Header, fold, is_attribute_path
from .column_names import is_index, is_unnamed, name_columns
from .table import Table, Vocabulary

#: The columns of our own `rejected` and `warnings`. One of the user's with such a name gets the prefix.
FINDING_COLUMNS = (
    "file",
    "row",
    "identifier",
    "product",
    "rule",
    "attribute",
    "value",
    "message",
    "suggestion",
    "input",
)
CLASH_PREFIX = "input_"
#: The columns of our own `accepted` that say nothing about the product.
_RESULT_COLUMNS = ("file", "row", "product_key", "defaulted", "outcome", "upi", "upi_origin")
_IDENTIFIERS = frozenset(("identifier", "isin", "upi"))
#: A request has none of these, so in a table without identifiers such a column is the user's own.
_OF_RECORDS = ("origin", "status", "status_reason", "last_update_date_time", "template_version", "parent_upi")
_REPEAT_SUFFIX = re.compile(r"(\.|_duplicated_)\d+$")
_LOOKUP_ADVICE = "To find the UPIs of the identifiers in a list of trades, use `dsb-bulk lookup`"


class TableColumn(NamedTuple):
    """One column of a table: where it is, what it is called, and what its header means."""

    column_index: int
    name: str
    header: Header
    #: It has no header, and so must have no data.
    must_be_empty: bool = False


def attribute_vocabulary(read_options: ReadOptions) -> Vocabulary:
    """Returns the vocabulary by which the header of a table of DSB attributes is found."""
    return Vocabulary(
        recognise=lambda text: read_options.header(text).column or None,
        wanted=f"a DSB attribute. If it is a table of attributes, name its columns with --map. {_LOOKUP_ADVICE}",
        is_whole_header=holds_findings,
    )


def holds_findings(names: Sequence[str]) -> bool:
    """Tells whether these are the columns of our own `rejected` or `warnings`."""
    return {"rule", "message", "input", "row"} <= set(names)


def _list_our_columns(names: list[str]) -> tuple[str, ...]:
    """Returns the columns that we added, if the table is one of our outputs."""
    if holds_findings(names):
        return FINDING_COLUMNS
    return _RESULT_COLUMNS if {"product_key", "use_case"} <= set(names) else ()


def _states_a_product(column: str) -> bool:
    """Tells whether a column says something about a product, and does not only identify it."""
    return column in ATTRIBUTES or column in TENOR_DATES or column.endswith(tuple(REQUEST_COLUMNS.values()))


def _refuse_without_attributes(file: str, meanings: set[str]) -> None:
    """Refuses a table that has no attribute to check."""
    if not meanings:
        raise InputError(f"{file}: none of its columns is a DSB attribute; name them with --map. {_LOOKUP_ADVICE}")
    if meanings & _IDENTIFIERS and not any(map(_states_a_product, meanings)):
        raise InputError(f"{file}: holds identifiers but no attributes of their products. {_LOOKUP_ADVICE}")


def _read_header(name: str, column_index: int, read_options: ReadOptions) -> Header:
    """Returns what a header means, also if we, pandas or polars have numbered it as a repeat."""
    header = read_options.header(name.removesuffix(f" ({column_index + 1})"))
    if header.column is None and fold(name) not in map(fold, read_options.map):
        repeated = read_options.header(_REPEAT_SUFFIX.sub("", name))
        return repeated if repeated.column in ATTRIBUTES else header
    return header


def _find_passthrough_meanings(meanings: set[str]) -> set[str]:
    """Returns those of our column names that mean nothing in a table with these, and so are passed through."""
    passthrough: set[str] = set()
    if not meanings & _IDENTIFIERS:
        passthrough.update(_OF_RECORDS)
    # An underlier's type is only checked against the source of its ID.
    has_underlier_id = any(name.endswith(tuple(REQUEST_COLUMNS.values())) for name in meanings)
    if not has_underlier_id:
        passthrough.update(TYPE_COLUMNS)
    return passthrough


def _describe_columns(table: Table, names: list[str], read_options: ReadOptions) -> list[TableColumn]:
    """Describes each column by its own header. Those that we added to an output are left out."""
    ours = _list_our_columns(names)
    is_findings = holds_findings(names)
    mapped = {fold(name) for name in read_options.map}
    leading_unnamed = len(list(takewhile(is_unnamed, names)))
    columns = []
    for column_index, name in enumerate(names):
        if name in ours:
            continue
        if is_findings and name.removeprefix(CLASH_PREFIX).lower() in ours:
            name = name.removeprefix(CLASH_PREFIX)
        lacks_header = is_unnamed(name) and fold(name) not in mapped
        must_be_empty = False
        # An index needs no header. It may have moved: anywhere in our own output, or in the user's frame.
        if lacks_header and not ours:
            may_be_index = column_index < leading_unnamed or fold(name) in ("unnamed0", "unnamed1")
            must_be_empty = not (may_be_index and is_index(table, column_index))
        header = _read_header(name, column_index, read_options)
        columns.append(TableColumn(column_index, name, header, must_be_empty))
    return columns


def assign_columns(table: Table, read_options: ReadOptions) -> list[TableColumn]:
    """Returns the table's columns with their meanings, less those that we added to an output that is read back."""
    names = name_columns(table)
    columns = _describe_columns(table, names, read_options)
    meanings = {each.header.column for each in columns if each.header.column}
    if not holds_findings(names):
        _refuse_without_attributes(table.file, meanings)

    passthrough = _find_passthrough_meanings(meanings)
    columns = [each._replace(header=Header(None)) if each.header.column in passthrough else each for each in columns]
    if "template_version" in meanings - passthrough:
        # These are passed through, and also shown to the template: under a newer version they are new attributes.
        unknown = [each for each in columns if each.header.column is None and is_attribute_path(each.name)]
        columns += [each._replace(header=Header(each.name)) for each in unknown]
    return columns
