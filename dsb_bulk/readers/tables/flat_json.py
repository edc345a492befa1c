"""JSON records without nesting, as `--format jsonl` and pandas write them. They are a table."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import polars as pl

from ..cells import Batch, Cell, Shape, Unreadable
from .table import Chunk, Table


def _cause(shape: Shape) -> str | None:
    if isinstance(shape.tree, Unreadable):
        return f"it is not a JSON object ({shape.tree.cause})"
    nested = next((key for key, value in shape.tree.items() if isinstance(value, dict)), None)
    return nested and f"{nested} is nested, and the file's first rows are flat"


def _position(members: list[Any], place: int) -> int:
    return members[place].position if place < len(members) and isinstance(members[place], Cell) else -1


def _column(batch: Batch, key: str) -> pl.Series:
    values = [shape.tree.get(key) if isinstance(shape.tree, dict) else None for shape in batch.shapes]
    lists = [each if isinstance(each, list) else [each] for each in values]
    members = [
        batch.take(
            None,
            np.array([_position(each, place) for each in lists])[batch.shape],
        )
        for place in range(max(map(len, lists), default=1) or 1)
    ]
    text = (
        members[0]
        if len(members) == 1
        else pl.select(pl.concat_str(members, separator="|", ignore_nulls=True)).to_series()
    )
    flags = pl.Series([json.dumps(each) if isinstance(each, bool) else None for each in values], dtype=pl.String)
    return text.fill_null(flags.gather(batch.shape))


def open_table(file: str, batches: Callable[[], Iterator[Batch]]) -> Table:
    trees = (shape.tree for batch in batches() for shape in batch.shapes if isinstance(shape.tree, dict))
    headers = list(dict.fromkeys(key for tree in trees for key in tree))

    def chunks() -> Iterator[Chunk]:
        for batch in batches():
            if len(batch.rows):
                cells = pl.DataFrame({str(place): _column(batch, key) for place, key in enumerate(headers)})
                causes = pl.Series(map(_cause, batch.shapes), dtype=pl.String).gather(batch.shape)
                ragged = pl.DataFrame({"cause": causes, "text": batch.text(None).set(causes.is_null(), None)})
                yield Chunk(batch.rows, cells, ragged)

    return Table(file, headers, chunks)
