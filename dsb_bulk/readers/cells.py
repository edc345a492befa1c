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
    """What some rows have in common: their keys or columns, and the values that decide their template."""

    key: Hashable
    #: JSON with a `Cell` for each value, a `Flat` or an `Unreadable`.
    tree: Any
    #: By position, the values that decide which template applies.
    known: dict[int, str]


@dataclass
class Batch:
    """Some rows of one input, cut into values that have not been validated yet."""

    file: str
    rows: pl.Series
    #: For each row, its index in `shapes`.
    shape: Positions
    shapes: list[Shape]
    #: The values at these positions of these rows (None: of all rows). A negative position gives null.
    take: Callable[[Positions | None, Positions], pl.Series]
    #: These rows (None: all rows) as they came.
    text: Callable[[Positions | None], pl.Series]
    source: Literal["json", "table"] = "json"
    #: The user's own columns, which the outputs give back unchanged.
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
    #: The passthrough columns that `--map` does not name. Any of them may be a misspelt attribute.
    unmapped: tuple[str, ...] = ()
    #: The attributes that each row took from a mapping's defaults, joined as in `defaulted`.
    defaulted: pl.Series | None = None
    #: Given some rows and their `text`, adds to that the options that they were read with.
    add_notes: Callable[[Positions, pl.Series], pl.Series] | None = None

    @property
    def shape_numbers(self) -> pl.Series:
        """Returns `shape` as a column."""
        return to_indices(self.shape)

    def values_at(self, rows: pl.Series, positions: pl.Series) -> pl.Series:
        """Returns the value at one position of each of these rows."""
        return self.take(rows.to_numpy(), positions.to_numpy())

    def input_of(self, rows: pl.Series) -> pl.Series:
        """Returns rows as a finding shows them, so that they can be read back without the options of this run."""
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
    """A JSON line without its values. Its rows' shapes differ only in the values at the `deciding` positions."""

    key: Hashable
    tree: Any
    deciding: list[int]


def refine(
    skeleton_index: Positions,
    skeletons: list[Skeleton],
    take: Callable[[Positions | None, Positions], pl.Series],
) -> tuple[Positions, list[Shape]]:
    """Splits the rows of each skeleton by their deciding values. Returns each row's shape index, and the shapes."""
    width = max((len(each.deciding) for each in skeletons), default=0)
    # One row for each skeleton. Position -1 pads it, and gives null.
    positions = np.array([each.deciding + [-1] * (width - len(each.deciding)) for each in skeletons], np.int32)
    deciding_values = {f"value{number}": take(None, positions[:, number][skeleton_index]) for number in range(width)}
    signatures = pl.DataFrame({"skeleton": skeleton_index} | deciding_values)
    first_rows, shape_index = find_distinct(signatures)

    shapes = []
    for index, *padded_values in signatures[first_rows].iter_rows():
        skeleton = skeletons[index]
        values = padded_values[: len(skeleton.deciding)]
        known = dict(zip(skeleton.deciding, values, strict=True))
        shapes.append(Shape((skeleton.key, *values), skeleton.tree, known))
    return shape_index.to_numpy().astype(np.intp), shapes
