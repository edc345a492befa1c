"""What records, findings and answers must be like before they are handed out or stored. pandera validates them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from .catalog import LEVELS
from .catalog.columns import ATTRIBUTES, DERIVED, ENVELOPE, dtypes
from .catalog.glossary import BREAK_KINDS, OUTCOMES
from .imports import without
from .rules.registry import RULES

with without("pyspark"):
    import pandera.polars as pa

_ORIGIN = pa.Check.isin(["dsb", "local"])
_UPI = pa.Check.str_matches(r"^QZ[0-9BCDFGHJ-NPQ-TVWXZ]{10}$")
_TEXT = pl.String()


@dataclass
class Contract:
    name: str
    types: dict[str, pl.DataType]
    required: tuple[str, ...]
    checks: dict[str, pa.Check]
    #: A column, and the one that has its origin. No identifier goes out without it.
    with_origin: tuple[str, str] | None = None

    def _build_schema(self, names: Iterable[str]) -> pa.DataFrameSchema:
        columns = {
            name: pa.Column(self.types[name], self.checks.get(name), nullable=name not in self.required)
            for name in names
        }
        across = [_given_together(*self.with_origin)] if self.with_origin else []
        return pa.DataFrameSchema(columns, checks=across, name=self.name)

    def build_schema(self) -> pa.DataFrameSchema:
        return self._build_schema(self.types)

    @cached_property
    def _schema_of_values(self) -> pa.DataFrameSchema:
        """The columns that must have more than a type. pandera takes a millisecond for any column."""
        return self._build_schema(name for name in self.types if name in self.required or name in self.checks)

    def enforce(self, frame: pl.DataFrame) -> pl.DataFrame:
        """A failure here is a fault in dsb-bulk, never in the input."""
        ours = frame[list(self.types)]
        has_right_types = ours.dtypes == list(self.types.values())
        (self._schema_of_values if has_right_types else self.build_schema()).validate(ours)
        return frame


def _given_together(first: str, second: str) -> pa.Check:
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
    {"rule": pa.Check.isin(list(RULES))},
)
CROSSWALK = Contract(
    "crosswalk",
    dict.fromkeys(("isin", "upi", "origin", "outcome", "reason", "isin_origin"), _TEXT),
    ("isin", "outcome"),
    {"upi": _UPI, "origin": _ORIGIN, "isin_origin": _ORIGIN, "outcome": pa.Check.isin(list(OUTCOMES))},
    with_origin=("upi", "origin"),
)
BREAKS = Contract(
    "breaks",
    dict.fromkeys(("kind", "identifier", "related", "attribute", "expected", "found", "state"), _TEXT)
    | dict.fromkeys(("first_seen", "last_seen"), pl.Date())
    | dict.fromkeys(("first_run", "last_run"), pl.Int32()),
    ("kind", "identifier", "state", "first_seen", "last_seen"),
    {"kind": pa.Check.isin(list(BREAK_KINDS)), "state": pa.Check.isin(["new", "open"])},
)
