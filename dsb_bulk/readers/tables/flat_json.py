"""Opens JSON records without nesting, as `--format jsonl` and pandas write them, as a table."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import polars as pl

from ..cells import Batch, Cell, Shape, Unreadable
from ..spelling import JSON_KEYS
from .table import Chunk, Table


class _Number(str):
    """A JSON number, with its digits as they were written."""


def _write_json(value: Any) -> str:
    """Writes a parsed value as compact JSON, with each number as it was written."""
    if isinstance(value, list):
        return f"[{','.join(map(_write_json, value))}]"
    if isinstance(value, dict):
        return f"{{{','.join(f'{_write_json(key)}:{_write_json(each)}' for key, each in value.items())}}}"
    return value if isinstance(value, _Number) else json.dumps(value, ensure_ascii=False)


def _explain_ragged(shape: Shape) -> str | None:
    """Returns why the lines of this shape are no rows of the table, or None if they are."""
    if isinstance(shape.tree, Unreadable):
        if shape.tree.rule == "row.repeated_field":
            return f"{shape.tree.cause} is given twice"
        return f"it is not a JSON object ({shape.tree.cause})"
    nested = next((key for key in ("Header", "Attributes") if isinstance(shape.tree.get(key), dict)), None)
    return nested and f"{nested} is nested, and the file's first rows are flat"


def _read_nested_values(batch: Batch, key: str, rows: np.ndarray) -> pl.Series:
    """Returns the lists and objects that these rows have under a key, as JSON text.

    The tokenizer keeps no number that stands in a list, so these rows are parsed.
    """
    texts = []
    for line in batch.text(rows):
        record = json.loads(line, parse_int=_Number, parse_float=_Number)
        nested = next(value for name, value in record.items() if JSON_KEYS.get(name, name) == key)
        texts.append(_write_json(nested))
    return pl.Series(texts, dtype=pl.String)


def _read_column(batch: Batch, key: str) -> tuple[pl.Series, pl.Series]:
    """The text of each row's value, and whether it is a number."""
    values = [shape.tree.get(key) if isinstance(shape.tree, dict) else None for shape in batch.shapes]
    positions = np.array([each.position if isinstance(each, Cell) else -1 for each in values])
    flags = pl.Series([json.dumps(each) if isinstance(each, bool) else None for each in values], dtype=pl.String)
    text = batch.take(None, positions[batch.shape]).fill_null(flags.gather(batch.shape))
    if len(nested := np.flatnonzero(np.array([isinstance(each, list | dict) for each in values])[batch.shape])):
        text = text.scatter(nested, _read_nested_values(batch, key, nested))
    return text, pl.Series([isinstance(each, Cell) and each.type == "number" for each in values]).gather(batch.shape)


def _to_chunk(batch: Batch, keys: list[str]) -> Chunk:
    columns = [_read_column(batch, key) for key in keys]
    causes = pl.Series(map(_explain_ragged, batch.shapes), dtype=pl.String).gather(batch.shape)
    if batch.faults is not None:
        causes = causes.scatter(batch.faults["row_index"], "the reply holds no record, " + batch.faults["cause"])
    return Chunk(
        rows=batch.rows,
        cells=pl.DataFrame({str(place): text for place, (text, _) in enumerate(columns)}),
        ragged=pl.DataFrame({"cause": causes, "text": batch.text(None).set(causes.is_null(), None)}),
        numbers={place: is_number for place, (_, is_number) in enumerate(columns)},
    )


def _list_keys(batches: Iterator[Batch]) -> dict[str, str]:
    """Each key as the JSON reader has it, which respells the DSB's old ones, and as the file has it."""
    keys: dict[str, str] = {}
    for batch in batches:
        for number, shape in enumerate(batch.shapes):
            if isinstance(shape.tree, dict) and not shape.tree.keys() <= keys.keys():
                line = batch.text(np.flatnonzero(batch.shape == number)[:1]).item()
                for key, name in zip(shape.tree, json.loads(line, parse_int=str), strict=True):
                    keys.setdefault(key, name)
    return keys


def open_table(file: str, read_batches: Callable[[], Iterator[Batch]]) -> Table:
    keys = _list_keys(batch for batch in read_batches() if len(batch.rows))

    def read_chunks() -> Iterator[Chunk]:
        return (_to_chunk(batch, list(keys)) for batch in read_batches() if len(batch.rows))

    return Table(file, list(keys.values()), read_chunks)
