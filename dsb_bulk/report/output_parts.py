"""Makes rows ready to be written. It needs nothing of the run, so a worker can do it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import cast

import polars as pl

from .. import contracts
from ..columnar import conform, rebatch
from ..readers.tables.typed_cells import sheet_cells_to_text
from .writers import ENCODERS, Part

#: Each part of an output is validated and tallied, and becomes a row group in Parquet.
LEAST_WRITTEN = 10_000
#: The contract of each output that has one.
_CONTRACTS = {
    "accepted": contracts.ACCEPTED,
    "rejected": contracts.FINDINGS,
    "warnings": contracts.FINDINGS,
    "crosswalk": contracts.CROSSWALK,
    "breaks": contracts.BREAKS,
}


def _enforce(output: str, frame: pl.DataFrame) -> pl.DataFrame:
    if output in _CONTRACTS and frame.height:
        _CONTRACTS[output].enforce(frame)
    return frame


def _make_part(output: str, frame: pl.DataFrame) -> Part:
    """Validates rows, and turns the cells of a workbook into text for every format but xlsx."""
    rows = sheet_cells_to_text(frame)
    return Part(_enforce(output, rows), sheet_rows=None if rows is frame else frame)


def prepare_part(output: str, frame: pl.DataFrame, format: str | None, columns_needed: list[str] | None) -> Part:
    """Validates rows, and encodes them if the format allows. Columns that are not needed then are left empty."""
    part = _make_part(output, frame)
    if format is not None and format not in ENCODERS:
        return part
    frame = part.rows
    rows = frame if columns_needed is None else conform(frame[columns_needed], frame.schema)
    return Part(rows, ENCODERS[format](output, frame) if format else None)


def gather_parts(output: str, pieces: Iterable[pl.DataFrame | Part]) -> Iterator[Part]:
    """Joins frames to parts of a good size, and validates them. Parts that are ready pass as they are."""
    for kind, alike in groupby(pieces, type):
        if kind is Part:
            yield from cast(Iterator[Part], alike)
        else:
            frames = rebatch(cast(Iterator[pl.DataFrame], alike), LEAST_WRITTEN)
            yield from (_make_part(output, frame) for frame in frames)
