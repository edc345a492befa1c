"""Recognises the headers of FIRDS flattened to a table: ESMA's element names, after any part of their paths."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from .fields import ACTIONS, PATHS


class FieldColumn(NamedTuple):
    """A column of a table that holds one of the fields."""

    column_index: int
    field: str
    #: Set if the header's path says what the venue does with the report.
    action: str | None


_FIELD_BY_ELEMENT = {path.strip("/").lower(): field for field, path in PATHS.items() if path.count("//") == 1}
_ACTION_BY_ELEMENT = {element.lower(): action for element, action in ACTIONS.items() if element != "RefData"}
#: Elements around a whole report, which do not tell one `Id` from another.
_ENVELOPE = {"bizdata", "pyld", "document", "fininstrm", *map(str.lower, ACTIONS)}
_VENUE_HEADERS = (["mic"], ["mics"], ["venue"], ["trading", "venue"], ["tradingvenue"])
#: What flattening adds to a repeated element or to its text: Id.1, Id2, Id (2), Id_duplicated_0, Id.#text.
_SUFFIXES = ("duplicated", "text", "value")


def _split_path(header: str | None) -> list[str]:
    """Returns the names of the elements in a header, in lower case."""
    # A namespace is written as `{urn:...}Id` or as `ns1:Id`.
    without_namespaces = re.sub(r"\{[^{}]*\}|\b[a-z][a-z0-9]{0,9}:(?=[A-Z])", "", header or "")
    words = re.findall("[a-z]+", without_namespaces.lower())
    return [word for word in words if word not in _SUFFIXES and not word.startswith("fininstrmrptg")]


def _name_field(path: list[str]) -> str | None:
    """Returns the field at a path, or `id` or `isin`, whose meaning depends on the other headers."""
    *parents, element = path or [""]
    if element == "id" and "fininstrmgnlattrbts" in parents:
        return "identifier"
    if (element == "id" and "tradgvnrltdattrbts" in parents) or path in _VENUE_HEADERS:
        return "venue"
    if "bskt" in path:
        return "basket"
    if element in ("isin", "lei") and ("sngl" in parents or "undrlyginstrm" in parents):
        return "underlier" if element == "isin" else "lei"
    if element in ("id", "isin") and not parents:
        return element
    return _FIELD_BY_ELEMENT.get(element)


def _find_bare_identifier(fields: list[str], bare_indexes: list[int]) -> int:
    """Returns which bare `Id` or `ISIN` is the instrument's. As in the XML, that is usually the first."""
    describing = [index for index, field in enumerate(fields) if field in ("full_name", "short_name", "cfi")]
    first_describing = min(describing, default=0)
    # An `ISIN` ahead of the names is the instrument's, and then an `Id` ahead of it is the user's own.
    leading_isins = [index for index in bare_indexes if fields[index] == "isin" and index < first_describing]
    return (leading_isins or bare_indexes)[0]


def _settle_bare_headers(columns: list[FieldColumn]) -> list[FieldColumn]:
    """Gives each bare `Id` and `ISIN` its field. After the instrument's, they are the venue's and the underlier's."""
    fields = [column.field for column in columns]
    bare_indexes = [index for index, field in enumerate(fields) if field in ("id", "isin")]
    if bare_indexes and "identifier" not in fields:
        fields[_find_bare_identifier(fields, bare_indexes)] = "identifier"

    for index in bare_indexes:
        if index <= fields.index("identifier"):
            continue
        if fields[index] == "isin":
            fields[index] = "underlier"
        elif "venue" not in fields:
            fields[index] = "venue"
    return [column._replace(field=field) for column, field in zip(columns, fields, strict=True) if field in PATHS]


def find_field_columns(headers: Sequence[str | None]) -> list[FieldColumn]:
    """Finds the columns that hold fields. A flattened delta file has a set of them for each action."""
    by_action: dict[str | None, list[FieldColumn]] = {}
    for column_index, header in enumerate(headers):
        path = _split_path(header)
        action = next((_ACTION_BY_ELEMENT[element] for element in path if element in _ACTION_BY_ELEMENT), None)
        field = _name_field([element for element in path if element not in _ENVELOPE])
        if field:
            by_action.setdefault(action, []).append(FieldColumn(column_index, field, action))
    return [column for columns in by_action.values() for column in _settle_bare_headers(columns)]


def is_firds_table(headers: Sequence[str | None]) -> bool:
    """Tells whether these are the headers of FIRDS reports."""
    columns = find_field_columns(headers)
    fields = {column.field for column in columns}
    describes_instruments = "cfi" in fields or "full_name" in fields
    has_cancellations = any(column.action == "cancelled" for column in columns)
    if "identifier" not in fields or not (describes_instruments or has_cancellations):
        return False
    # A table with a use case holds the DSB's attributes, whatever its other columns are called.
    return not any("".join(_split_path(header)).endswith("usecase") for header in headers)
