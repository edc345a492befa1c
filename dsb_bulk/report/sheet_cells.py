"""Gives a workbook's numbers and formats back to the outputs that are made from a row's text.

Findings and the store hold a row as text. For an xlsx output, the run keeps the cells that it has read from
workbooks, and finds them again by file and row.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping

import polars as pl

from ..pipeline.rows import PASSTHROUGH
from ..readers.tables.passthrough import pack_cells
from ..readers.tables.typed_cells import CELL_FORMAT, CELL_NUMBER, CELL_TEXT, SHEET_CELL
from .output_columns import name_cell_columns

_KEY = ["file", "row", CELL_TEXT]


def trim_passthrough_columns(passthrough: pl.DataFrame) -> pl.DataFrame:
    """Returns a workbook's own columns whole, and of any others one row, which tells their names and types."""
    return passthrough if SHEET_CELL in passthrough.dtypes else passthrough.head(1)


class SheetCells:
    """The numbers and dates in the user's own columns of the workbooks that a run has read."""

    def __init__(self) -> None:
        self._by_column: dict[str, list[pl.DataFrame]] = {}

    def add(self, file: str, passthrough: pl.DataFrame) -> None:
        """Keeps those of a batch's own columns."""
        for column in passthrough:
            if column.dtype == SHEET_CELL:
                cells = column.alias("cells").struct.unnest()
                cells = cells.with_columns(file=pl.lit(file), row=passthrough.get_column(PASSTHROUGH).cast(pl.Int64))
                self._by_column.setdefault(column.name, []).append(cells.drop_nulls(CELL_NUMBER))

    def restore(
        self, frame: pl.DataFrame, places: pl.DataFrame, headers: Mapping[str, Iterable[str]], ours: Collection[str]
    ) -> pl.DataFrame:
        """Turns the text that `attach_cells` added into cells. `places` has the `file` and `row` of each row."""
        if not self._by_column:
            return frame
        places = places.select(pl.col("file").cast(pl.String), pl.col("row").cast(pl.Int64))
        for name, shown in name_cell_columns(headers, ours).items():
            if name in self._by_column:
                # The text must match as well: a stored row may be of an earlier file with the same name.
                wanted = places.with_columns(frame.get_column(shown).alias(CELL_TEXT))
                known = pl.concat(self._by_column[name]).unique(_KEY, keep="last")
                found = wanted.join(known, _KEY, how="left", maintain_order="left")
                frame = frame.with_columns(pack_cells(found[CELL_TEXT, CELL_NUMBER, CELL_FORMAT]).alias(shown))
        return frame
