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

from ..columnar.frames import Positions
from ..columnar.grouping import groups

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
    """The shape of a table's row: its filled cells by column, and the values that the headers or options imply."""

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
    #: The values at the given positions of the given rows (None: of all rows). A negative position gives null.
    take: Callable[[Positions | None, Positions], pl.Series]
    #: The given rows (None: all rows) as they came.
    text: Callable[[Positions | None], pl.Series]
    source: Literal["json", "table"] = "json"
    #: The user's own columns.
    own: pl.DataFrame = field(default_factory=pl.DataFrame)
    #: A table's columns, by position.
    columns: list[pl.Series] = field(default_factory=list)
    #: A table's headers, in order.
    headers: tuple[str, ...] = ()
    #: The `file` and `row` of the rejected rows that these are the corrections of.
    replaces: pl.DataFrame | None = None


@dataclass
class FirdsBatch:
    """Rows that are flat already, and that lack attributes through no fault of their own."""

    file: str
    frame: pl.DataFrame
    #: Instruments that are not OTC.
    skipped: int = 0


def refine(
    outline: Positions,
    outlines: list[tuple[Hashable, Any, list[int]]],
    take: Callable[[Positions | None, Positions], pl.Series],
) -> tuple[Positions, list[Shape]]:
    """Splits rows of one outline (key, tree, deciding positions) by the values at the deciding positions."""
    width = max((len(positions) for _, _, positions in outlines), default=0)
    table = np.array([positions + [-1] * (width - len(positions)) for _, _, positions in outlines], np.int32)
    deciding = pl.DataFrame(
        {"outline": outline} | {f"value{place}": take(None, table[:, place][outline]) for place in range(width)}
    )
    first, shape = groups(deciding)
    shapes = []
    for number, *values in deciding[first].iter_rows():
        key, tree, positions = outlines[number]
        shapes.append(Shape((key, *values[: len(positions)]), tree, dict(zip(positions, values, strict=False))))
    return shape, shapes
