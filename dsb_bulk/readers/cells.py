"""What every reader hands on: the rows' values, and the few distinct shapes that say where each value belongs.

Millions of rows have a few hundred shapes. Whatever depends on the shape alone (nesting, keys, types, the
product) is worked out once for each shape; the values are then gathered for all rows at once.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
import polars as pl

from ..columnar import find_distinct
from ..columnar.arrays import Positions, to_indices

#: Separates the members of a JSON array until they have been validated.
RAW_MEMBERS = "\x1f"


class Cell(NamedTuple):
    """Stands for the value at one position of each row of a shape."""

    position: int
    #: A table's cells are `text`: they have no type of their own, and may be untidy.
    type: Literal["string", "number", "text"]


class Unreadable(NamedTuple):
    """The shape of rows that cannot be taken apart."""

    rule: str
    cause: str


class Flat(NamedTuple):
    """The shape of a table's row: its non-empty cells by column, and the values that the headers or options imply."""

    cells: dict[str, Cell | str]
    repeated: tuple[str, ...] = ()


class Shape(NamedTuple):
    key: Hashable
    #: JSON with a `Cell` for each value, a `Flat` or an `Unreadable`.
    tree: Any
    #: By position, the values that decide which template applies.
    known: dict[int, str]


@dataclass
class Batch:
    file: str
    rows: pl.Series
    #: For each row, its place in `shapes`.
    shape: Positions
    shapes: list[Shape]
    #: The values at these positions of these rows (None: of all rows). A negative position gives null.
    take: Callable[[Positions | None, Positions], pl.Series]
    #: These rows (None: all rows) as they came.
    text: Callable[[Positions | None], pl.Series]
    source: Literal["json", "table"] = "json"
    #: The user's own columns.
    passthrough: pl.DataFrame = field(default_factory=pl.DataFrame)
    #: A table's columns, by position.
    columns: list[pl.Series] = field(default_factory=list)
    #: A table's headers, in order.
    headers: tuple[str, ...] = ()
    #: The `file` and `row` of the rejected rows that these are the corrections of.
    replaces: pl.DataFrame | None = None
    #: What the reader could not read: `row_index`, `rule`, `attribute`, `value` as typed, and `cause`. Without an
    #: attribute it is the whole row.
    faults: pl.DataFrame | None = None
    #: The own columns that the user has not called so with `--map`. Any of them may be a misspelt attribute.
    unmapped: tuple[str, ...] = ()
    #: Given some rows and their `text`, adds to that the options that they were read with.
    add_notes: Callable[[Positions, pl.Series], pl.Series] | None = None

    @property
    def shape_numbers(self) -> pl.Series:
        """`shape` as a column."""
        return to_indices(self.shape)

    def values_at(self, rows: pl.Series, positions: pl.Series) -> pl.Series:
        """`take`, for the stages."""
        return self.take(rows.to_numpy(), positions.to_numpy())

    def input_of(self, rows: pl.Series) -> pl.Series:
        """`text` as a finding shows it, so that the row can be read back without the options of this run."""
        chosen = rows.to_numpy()
        text = self.text(chosen)
        return self.add_notes(chosen, text) if self.add_notes else text


@dataclass
class FirdsBatch:
    """Rows that are flat already, and that lack attributes through no fault of their own."""

    file: str
    frame: pl.DataFrame
    #: Instruments that are not OTC.
    skipped: int = 0
    #: A table's other columns, row for row with `frame`.
    passthrough: pl.DataFrame = field(default_factory=pl.DataFrame)


class Skeleton(NamedTuple):
    """What rows share whose shapes differ only in the values at the `deciding` positions."""

    key: Hashable
    tree: Any
    deciding: list[int]


def refine(
    outline: Positions,
    outlines: list[Skeleton],
    take: Callable[[Positions | None, Positions], pl.Series],
) -> tuple[Positions, list[Shape]]:
    """Splits rows of one outline by the values at the deciding positions."""
    width = max((len(positions) for _, _, positions in outlines), default=0)
    table = np.array([positions + [-1] * (width - len(positions)) for _, _, positions in outlines], np.int32)
    deciding = pl.DataFrame(
        {"outline": outline} | {f"value{place}": take(None, table[:, place][outline]) for place in range(width)}
    )
    first, shape = find_distinct(deciding)
    shapes = []
    for number, *values in deciding[first].iter_rows():
        key, tree, positions = outlines[number]
        shapes.append(Shape((key, *values[: len(positions)]), tree, dict(zip(positions, values, strict=False))))
    return shape.to_numpy().astype(np.intp), shapes
