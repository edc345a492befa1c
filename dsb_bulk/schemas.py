"""pandera schemas of records and findings, which are validated against them before they are handed out or stored.

A frame may have more columns than its schema: the user's own.
"""

from __future__ import annotations

from functools import cache

import polars as pl

from .catalog import LEVELS
from .catalog.columns import ATTRIBUTES, DERIVED, ENVELOPE, dtypes
from .catalog.glossary import BREAK_KINDS, OUTCOMES
from .imports import without
from .rules.registry import RULES

with without("pyspark"):
    import pandera.polars as pa

__all__ = ["Accepted", "Breaks", "Crosswalk", "Findings", "Records"]

_ORIGIN = pa.Check.isin(["dsb", "local"])
_UPI = pa.Check.str_matches(r"^QZ[0-9BCDFGHJ-NPQ-TVWXZ]{10}$")
_TEXT = pl.String()


def _schema(
    name: str, types: dict[str, pl.DataType], required: str, checks: dict[str, pa.Check], *across: pa.Check
) -> pa.DataFrameSchema:
    columns = {
        column: pa.Column(dtype, checks.get(column), nullable=column not in required.split())
        for column, dtype in types.items()
    }
    return pa.DataFrameSchema(columns, checks=list(across), name=name)


def _together(first: str, second: str) -> pa.Check:
    """No identifier goes out without its origin."""
    return pa.Check(
        lambda data: data.lazyframe.select(pl.col(first).is_null() == pl.col(second).is_null()),
        name=f"{first} and {second} are given together",
    )


_PRODUCT = dtypes(ENVELOPE) | {"product_key": _TEXT} | dtypes(ATTRIBUTES, DERIVED)
_PRODUCT_CHECKS = {
    "level": pa.Check.isin(LEVELS),
    "identifier": pa.Check.str_matches(r"^(EZ|QZ)[A-Z0-9]{10}$"),
    "origin": _ORIGIN,
    "status": pa.Check.isin(["New", "Updated", "Expired", "Deleted", "Deprecated"]),
}
_PLACE = {"file": _TEXT, "row": pl.Int64()}
_ACCEPTED = _PLACE | _PRODUCT | {"defaulted": _TEXT}

Accepted = _schema("accepted", _ACCEPTED, "file row level", _PRODUCT_CHECKS, _together("identifier", "origin"))
Records = _schema("records", _PRODUCT, "level identifier origin", _PRODUCT_CHECKS)
Findings = _schema(
    "findings",
    _PLACE
    | dict.fromkeys(("identifier", "product", "rule", "attribute", "value", "message", "suggestion", "input"), _TEXT),
    "file row rule message",
    {"rule": pa.Check.isin(list(RULES))},
)
Crosswalk = _schema(
    "crosswalk",
    dict.fromkeys(("isin", "upi", "origin", "outcome", "reason", "isin_origin"), _TEXT),
    "isin outcome",
    {"upi": _UPI, "origin": _ORIGIN, "isin_origin": _ORIGIN, "outcome": pa.Check.isin(list(OUTCOMES))},
    _together("upi", "origin"),
)
Breaks = _schema(
    "breaks",
    dict.fromkeys(("kind", "identifier", "related", "attribute", "expected", "found", "state"), _TEXT)
    | dict.fromkeys(("first_seen", "last_seen"), pl.Date())
    | dict.fromkeys(("first_run", "last_run"), pl.Int32()),
    "kind identifier state first_seen last_seen",
    {"kind": pa.Check.isin(list(BREAK_KINDS)), "state": pa.Check.isin(["new", "open"])},
)


_BY_NAME = {each.name: each for each in (Accepted, Records, Findings, Crosswalk, Breaks)}
#: The column types that each schema has passed.
_TYPED: set[tuple[object, ...]] = set()


@cache
def _about_values(name: str) -> pa.DataFrameSchema:
    """The columns of which a schema asks more than their type. pandera takes a millisecond for any column."""
    whole = _BY_NAME[name]
    return whole.remove_columns([key for key, column in whole.columns.items() if column.nullable and not column.checks])


def enforce(schema: pa.DataFrameSchema, frame: pl.DataFrame) -> pl.DataFrame:
    """A failure here is a fault in dsb-bulk, never in the input."""
    ours = frame[list(schema.columns)]
    types = (schema.name, *ours.dtypes)
    (_about_values(schema.name) if types in _TYPED else schema).validate(ours)
    _TYPED.add(types)
    return frame
