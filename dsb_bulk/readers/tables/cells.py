"""Turns a frame of text columns into cells."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import polars as pl

from ...columnar import find_distinct, nulls
from ...columnar.arrays import Positions, not_null_mask, to_indices
from ..cells import Batch, Cell, Flat, Shape, Unreadable
from ..spelling import DECIDING_COLUMNS, Header


def table_batch(
    file: str,
    rows: pl.Series,
    values: Sequence[pl.Series],
    headers: Sequence[Header],
    text: Callable[[Positions | None], pl.Series],
    defaults: dict[str, str] | None = None,
    unreadable: pl.Series | None = None,
) -> Batch:
    """`unreadable` holds the cause for each row that could not be split into cells; `defaults` fill empty cells."""
    used = [(column, header) for column, header in zip(values, headers, strict=True) if column.null_count() < len(rows)]
    masks = np.packbits([not_null_mask(column) for column, _ in used] or [np.zeros(len(rows), bool)], axis=0)
    deciding = [place for place, (_, header) in enumerate(used) if header.column in DECIDING_COLUMNS]
    outline = pl.DataFrame(
        {"cause": nulls(pl.String, len(rows)) if unreadable is None else unreadable}
        | {f"value{place}": used[place][0] for place in deciding}
        | {f"mask{number}": mask for number, mask in enumerate(masks)}
    )
    first, group = find_distinct(outline)
    shape = group.to_numpy().astype(np.intp)
    presence = np.unpackbits(masks[:, first.to_numpy()], axis=0).T
    shapes = []
    for has_value, (cause, *decided) in zip(presence, outline[first, : 1 + len(deciding)].iter_rows(), strict=True):
        if cause:
            shapes.append(Shape(cause, Unreadable("row.ragged", cause), {}))
            continue
        cells: dict[str, Cell | str] = {}
        repeated = []
        for place in np.flatnonzero(has_value).tolist():
            name, implies = used[place][1]
            if name in cells:
                repeated.append(str(name))
            cells |= {str(name): Cell(place, "text"), **dict(implies)}
        cells = (defaults or {}) | cells
        known = {place: value for place, value in zip(deciding, decided, strict=True) if value is not None}
        shapes.append(Shape((*cells.items(), *known.items(), *repeated), Flat(cells, tuple(repeated)), known))

    def take(chosen: Positions | None, positions: Positions) -> pl.Series:
        places = np.flatnonzero(np.bincount(positions + 1, minlength=1)[1:]).tolist()
        result = nulls(pl.String, len(positions))
        for place in places:
            column = used[place][0] if chosen is None else used[place][0][to_indices(chosen)]
            wanted = positions == place
            result = column if wanted.all() else column.zip_with(pl.Series(wanted), result)
        return result

    return Batch(file, rows, shape, shapes, take, text, "table", columns=[column for column, _ in used])


def frame_batch(frame: pl.DataFrame) -> Batch:
    """Cells from a flat frame of our own, to be validated or written as JSON."""
    values = [
        column.dt.to_string("%Y-%m-%dT%H:%M:%S%.f") if column.dtype == pl.Datetime else column.cast(pl.String)
        for column in frame
        if column.null_count() < frame.height
    ]
    rows = pl.int_range(frame.height, eager=True)

    def no_text(chosen: Positions | None) -> pl.Series:
        return nulls(pl.String, frame.height if chosen is None else len(chosen))

    return table_batch("", rows, values, [Header(column.name) for column in values], no_text)
