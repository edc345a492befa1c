"""A contract: the columns of one kind of frame, with their types, their meanings and what they may hold.

It gives both a pandera schema and a polars query that asks the same. pandera takes longer to load than a small run
takes, so the query looks at a frame first, and pandera names the fault if there is one.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import polars as pl

from ..imports import without

if TYPE_CHECKING:
    from pandera.polars import Column, DataFrameSchema

ORIGINS = ("dsb", "local")
UPI_PATTERN = r"^QZ[0-9BCDFGHJ-NPQ-TVWXZ]{10}$"
TEXTS = pl.List(pl.String)


@dataclass(frozen=True)
class Field:
    """One column of a frame."""

    about: str
    dtype: pl.DataType = field(default_factory=pl.String)
    nullable: bool = True
    #: What it may hold besides nulls: a regular expression that starts with ^, or the values themselves.
    #: A dict gives the meaning of each value, which the manual then lists.
    allowed: str | Collection[str] | None = None
    may_be_absent: bool = False

    def list_conditions(self, name: str) -> list[pl.Expr]:
        """Returns what must be true of each value in the column of this name."""
        conditions = [] if self.nullable else [pl.col(name).is_not_null()]
        if isinstance(self.allowed, str):
            conditions.append(pl.col(name).str.contains(self.allowed))
        elif self.allowed is not None:
            conditions.append(pl.col(name).is_in(list(self.allowed)))
        return conditions

    def build_column(self) -> Column:
        """Returns the field as a pandera column."""
        with without("pyspark"):
            import pandera.polars as pa

        checks = []
        if isinstance(self.allowed, str):
            checks.append(pa.Check.str_matches(self.allowed))
        elif self.allowed is not None:
            checks.append(pa.Check.isin(list(self.allowed)))
        return pa.Column(
            self.dtype,
            checks,
            nullable=self.nullable,
            required=not self.may_be_absent,
            description=self.about,
            metadata={"meanings": self.allowed} if isinstance(self.allowed, dict) else None,
        )


def count_field(about: str) -> Field:
    """Returns a field that holds a count."""
    return Field(about, pl.Int64(), nullable=False)


@dataclass(frozen=True)
class Contract:
    """The columns of one kind of frame. A frame may have more: the user's own."""

    #: Its heading in the manual.
    name: str
    #: Which function gives it, and what a row is.
    about: str
    fields: dict[str, Field]
    #: A column, and the one that has its origin. No identifier goes out without it.
    with_origin: tuple[str, str] | None = None
    #: A contract whose columns this one has too. The manual lists them only there.
    extends: Contract | None = None

    @property
    def types(self) -> pl.Schema:
        """The type of each column, in order."""
        return pl.Schema({name: each.dtype for name, each in self.fields.items()})

    def enforce(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Returns the frame, or raises pandera's `SchemaError`. That is a fault in dsb-bulk, never in the input."""
        if not self.is_met_by(frame):
            self.build_schema().validate(frame)
        return frame

    def is_met_by(self, frame: pl.DataFrame) -> bool:
        """Returns whether the schema would pass the frame, without loading pandera."""
        schema = frame.schema
        conditions = []
        for name, each in self.fields.items():
            if name not in schema and each.may_be_absent:
                continue
            if schema.get(name) != each.dtype:
                return False
            conditions += each.list_conditions(name)

        if self.with_origin:
            conditions.append(_are_given_together(*self.with_origin))
        # `all` passes over nulls, as pandera's checks do.
        all_hold = pl.all_horizontal(True, *(condition.all() for condition in conditions))
        return bool(frame.select(all_hold).item())

    def build_schema(self) -> DataFrameSchema:
        """Returns the contract as a pandera schema."""
        with without("pyspark"):
            import pandera.polars as pa

        columns = {name: each.build_column() for name, each in self.fields.items()}
        across_columns = []
        if self.with_origin:
            identifier, origin = self.with_origin
            together = pa.Check(
                lambda data: data.lazyframe.select(_are_given_together(identifier, origin)),
                name=f"{identifier} and {origin} are given together",
            )
            across_columns.append(together)
        return pa.DataFrameSchema(
            columns,
            checks=across_columns,
            name=self.name,
            description=self.about,
            metadata={"extends": self.extends.name} if self.extends else None,
        )

    def take(self, *names: str) -> dict[str, Field]:
        """Returns some of the fields, for another contract."""
        return {name: self.fields[name] for name in names}


def _are_given_together(first: str, second: str) -> pl.Expr:
    return pl.col(first).is_null() == pl.col(second).is_null()
