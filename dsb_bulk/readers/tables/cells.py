"""Turns a table's text columns into a `Batch`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import polars as pl

from ...columnar import find_distinct, nulls
from ...columnar.arrays import Positions, not_null_mask, to_indices
from ..cells import Batch, Cell, Flat, Shape, Unreadable
from ..spelling import DECIDING_COLUMNS, Header


def _describe_shape(
    filled: Iterable[int], headers: Sequence[Header], known: dict[int, str], defaults: dict[str, str]
) -> Shape:
    """Returns the shape of the rows that have cells at the `filled` positions, and the `known` deciding values."""
    cells: dict[str, Cell | str] = {}
    repeated = []
    for position in filled:
        header = headers[position]
        name = str(header.column)
        if name in cells:
            repeated.append(name)
        cells[name] = Cell(position, "text")
        cells.update(header.implies)
    cells = defaults | cells
    key = (*cells.items(), *known.items(), *repeated)
    return Shape(key, Flat(cells, tuple(repeated)), known)


def table_batch(
    file: str,
    rows: pl.Series,
    values: Sequence[pl.Series],
    headers: Sequence[Header],
    text: Callable[[Positions | None], pl.Series],
    defaults: dict[str, str] | None = None,
    unreadable: pl.Series | None = None,
) -> Batch:
    """Makes a batch from text columns. Rows share a shape if they fill the same cells and have one product.

    Args:
        file: The name of the input.
        rows: The number of each row.
        values: The columns of attributes.
        headers: What each of those columns means.
        text: Gives some rows as they came.
        defaults: By column, the value of an empty cell.
        unreadable: The cause, for each row that could not be split into cells.
    """
    columns = []
    meanings = []
    for column, header in zip(values, headers, strict=True):
        if column.null_count() < len(rows):
            columns.append(column)
            meanings.append(header)

    # One bit for each column says whether a row fills it.
    is_filled = [not_null_mask(column) for column in columns] or [np.zeros(len(rows), bool)]
    masks = np.packbits(is_filled, axis=0)
    deciding = [position for position, header in enumerate(meanings) if header.column in DECIDING_COLUMNS]
    signatures = pl.DataFrame(
        {"cause": nulls(pl.String, len(rows)) if unreadable is None else unreadable}
        | {f"value{position}": columns[position] for position in deciding}
        | {f"mask{number}": mask for number, mask in enumerate(masks)}
    )
    first_rows, group = find_distinct(signatures)
    shape = group.to_numpy().astype(np.intp)

    filled_by_shape = np.unpackbits(masks[:, first_rows.to_numpy()], axis=0).T
    values_by_shape = signatures[first_rows, : 1 + len(deciding)].iter_rows()
    shapes = []
    for has_value, (cause, *decided) in zip(filled_by_shape, values_by_shape, strict=True):
        if cause:
            shapes.append(Shape(cause, Unreadable("row.ragged", cause), {}))
            continue
        known = {position: value for position, value in zip(deciding, decided, strict=True) if value is not None}
        filled = np.flatnonzero(has_value).tolist()
        shapes.append(_describe_shape(filled, meanings, known, defaults or {}))

    def take(chosen: Positions | None, positions: Positions) -> pl.Series:
        # Position -1 stands for no cell, so its count is dropped.
        counts = np.bincount(positions + 1, minlength=1)[1:]
        result = nulls(pl.String, len(positions))
        for position in np.flatnonzero(counts).tolist():
            column = columns[position]
            if chosen is not None:
                column = column[to_indices(chosen)]
            wanted = positions == position
            result = column if wanted.all() else column.zip_with(pl.Series(wanted), result)
        return result

    return Batch(file, rows, shape, shapes, take, text, "table", columns=columns)


def frame_batch(frame: pl.DataFrame) -> Batch:
    """Makes a batch from a flat frame of our own, to be validated or written as JSON."""
    values = [
        column.dt.to_string("%Y-%m-%dT%H:%M:%S%.f") if column.dtype == pl.Datetime else column.cast(pl.String)
        for column in frame
        if column.null_count() < frame.height
    ]
    rows = pl.int_range(frame.height, eager=True)

    def no_text(chosen: Positions | None) -> pl.Series:
        return nulls(pl.String, frame.height if chosen is None else len(chosen))

    return table_batch("", rows, values, [Header(column.name) for column in values], no_text)
