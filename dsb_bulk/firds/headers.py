"""The headers of FIRDS flattened to a table: ESMA's element names, with any part of their paths before them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from .fields import ACTIONS, PATHS


class FieldColumn(NamedTuple):
    place: int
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
    plain = re.sub(r"\{[^{}]*\}|\b[a-z][a-z0-9]{0,9}:(?=[A-Z])", "", header or "")
    words = re.findall("[a-z]+", plain.lower())
    return [word for word in words if word not in _SUFFIXES and not word.startswith("fininstrmrptg")]


def _name_field(path: list[str]) -> str | None:
    """A field; or `id` or `isin`, whose meaning depends on the other headers."""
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


def _settle_bare_headers(columns: list[FieldColumn]) -> list[FieldColumn]:
    """As in the XML, the instrument comes first. A later `Id` is the venue's, and a later `ISIN` the underlier's."""
    fields = [column.field for column in columns]
    bare = [place for place, field in enumerate(fields) if field in ("id", "isin")]
    if bare and "identifier" not in fields:
        described = [place for place, field in enumerate(fields) if field in ("full_name", "short_name", "cfi")]
        # An `ISIN` ahead of the names is the instrument's, and then an `Id` ahead of it is the user's own.
        leading = [place for place in bare if fields[place] == "isin" and place < min(described, default=0)]
        fields[(leading or bare)[0]] = "identifier"
    first = fields.index("identifier") if "identifier" in fields else len(fields)
    for place in (place for place in bare if place > first):
        if fields[place] == "isin":
            fields[place] = "underlier"
        elif "venue" not in fields:
            fields[place] = "venue"
    return [column._replace(field=field) for column, field in zip(columns, fields, strict=True) if field in PATHS]


def find_field_columns(headers: Sequence[str | None]) -> list[FieldColumn]:
    """A flattened delta file has a set of columns for each action, so one field may have several."""
    by_action: dict[str | None, list[FieldColumn]] = {}
    for place, header in enumerate(headers):
        path = _split_path(header)
        action = next((_ACTION_BY_ELEMENT[element] for element in path if element in _ACTION_BY_ELEMENT), None)
        if field := _name_field([element for element in path if element not in _ENVELOPE]):
            by_action.setdefault(action, []).append(FieldColumn(place, field, action))
    return [column for columns in by_action.values() for column in _settle_bare_headers(columns)]


def is_firds_table(headers: Sequence[str | None]) -> bool:
    """A table with a use case holds the DSB's attributes, whatever its other columns are called."""
    columns = find_field_columns(headers)
    fields = {column.field for column in columns}
    described = bool(fields & {"cfi", "full_name"}) or any(column.action == "cancelled" for column in columns)
    return (
        described
        and "identifier" in fields
        and not any("".join(_split_path(header)).endswith("usecase") for header in headers)
    )
