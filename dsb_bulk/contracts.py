"""What records, findings and answers must be like before they are handed out or stored.

Each contract is declared once, and gives both a pandera schema and a polars query that asks the same. pandera takes
longer to load than a small run takes, so the query looks at every frame, and pandera names the fault if there is one.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING

import polars as pl

from .catalog import LEVELS
from .catalog.columns import ATTRIBUTES, DERIVED, ENVELOPE, dtypes
from .catalog.glossary import BREAK_KINDS, OUTCOMES
from .imports import without
from .rules.registry import RULES
from .store import crosswalk

if TYPE_CHECKING:
    from pandera.polars import DataFrameSchema

#: What a column may hold besides nulls: a regular expression that starts with ^, or the values themselves.
Allowed = str | Collection[str]

_ORIGIN = ("dsb", "local")
_UPI = r"^QZ[0-9BCDFGHJ-NPQ-TVWXZ]{10}$"
_TEXT = pl.String()


@dataclass
class Contract:
    """The columns of one kind of frame. A frame may have more: the user's own."""

    name: str
    types: dict[str, pl.DataType]
    #: The columns that are never null.
    required: tuple[str, ...]
    checks: dict[str, Allowed]
    #: A column, and the one that has its origin. No identifier goes out without it.
    with_origin: tuple[str, str] | None = None

    def enforce(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Returns the frame, or raises pandera's `SchemaError`. That is a fault in dsb-bulk, never in the input."""
        if not self.is_met_by(frame):
            self.build_schema().validate(frame)
        return frame

    def is_met_by(self, frame: pl.DataFrame) -> bool:
        """Returns whether the schema would pass the frame, without loading pandera."""
        schema = frame.schema
        if any(schema.get(name) != dtype for name, dtype in self.types.items()):
            return False

        conditions = [pl.col(name).is_not_null() for name in self.required]
        conditions += [_is_allowed(name, allowed) for name, allowed in self.checks.items()]
        if self.with_origin:
            conditions.append(_are_given_together(*self.with_origin))
        # `all` passes over nulls, as pandera's checks do.
        return bool(frame.select(pl.all_horizontal(condition.all() for condition in conditions)).item())

    def build_schema(self) -> DataFrameSchema:
        """Returns the contract as a pandera schema."""
        with without("pyspark"):
            import pandera.polars as pa

        checks = {
            name: pa.Check.str_matches(allowed) if isinstance(allowed, str) else pa.Check.isin(list(allowed))
            for name, allowed in self.checks.items()
        }
        columns = {
            name: pa.Column(dtype, checks.get(name), nullable=name not in self.required)
            for name, dtype in self.types.items()
        }
        across_columns = []
        if self.with_origin:
            identifier, origin = self.with_origin
            together = pa.Check(
                lambda data: data.lazyframe.select(_are_given_together(identifier, origin)),
                name=f"{identifier} and {origin} are given together",
            )
            across_columns.append(together)
        return pa.DataFrameSchema(columns, checks=across_columns, name=self.name)


def _is_allowed(name: str, allowed: Allowed) -> pl.Expr:
    if isinstance(allowed, str):
        return pl.col(name).str.contains(allowed)
    return pl.col(name).is_in(list(allowed))


def _are_given_together(first: str, second: str) -> pl.Expr:
    return pl.col(first).is_null() == pl.col(second).is_null()


_PRODUCT = dtypes(ENVELOPE) | {"product_key": _TEXT} | dtypes(ATTRIBUTES, DERIVED)
_PRODUCT_CHECKS: dict[str, Allowed] = {
    "level": LEVELS,
    "identifier": r"^(EZ|QZ)[A-Z0-9]{10}$",
    "origin": _ORIGIN,
    "status": ("New", "Updated", "Expired", "Deleted", "Deprecated"),
}
_PLACE = {"file": _TEXT, "row": pl.Int64()}

ACCEPTED = Contract(
    "accepted",
    _PLACE | _PRODUCT | {"defaulted": _TEXT},
    ("file", "row", "level"),
    _PRODUCT_CHECKS,
    with_origin=("identifier", "origin"),
)
RECORDS = Contract("records", _PRODUCT, ("level", "identifier", "origin"), _PRODUCT_CHECKS)
FINDINGS = Contract(
    "findings",
    _PLACE
    | dict.fromkeys(("identifier", "product", "rule", "attribute", "value", "message", "suggestion", "input"), _TEXT),
    ("file", "row", "rule", "message"),
    {"rule": RULES},
)
CROSSWALK = Contract(
    "crosswalk",
    {column.name: column.dtype() for column in crosswalk.IN_OUTPUT},
    tuple(column.name for column in crosswalk.IN_OUTPUT if not column.nullable),
    {"upi": _UPI, "reportable_upi": _UPI, "origin": _ORIGIN, "isin_origin": _ORIGIN, "outcome": OUTCOMES},
    with_origin=("upi", "origin"),
)
BREAKS = Contract(
    "breaks",
    dict.fromkeys(("kind", "identifier", "related", "attribute", "expected", "found", "state"), _TEXT)
    | dict.fromkeys(("first_seen", "last_seen"), pl.Date())
    | dict.fromkeys(("first_run", "last_run"), pl.Int32()),
    ("kind", "identifier", "state", "first_seen", "last_seen"),
    {"kind": BREAK_KINDS, "state": ("new", "open")},
)
