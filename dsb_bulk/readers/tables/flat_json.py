"""Opens JSON records without nesting, as `--format jsonl` and pandas write them, as a table."""

from __future__ import annotations

import json
from collections import defaultdict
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


class _KeyReader:
    """Reads the values of a batch of JSON lines, one key at a time.

    A file may have as many keys and shapes as rows. So no shape is asked for a key that it lacks, and the keys that
    stand at one position in their lines share one copy of the values there.
    """

    def __init__(self, batch: Batch) -> None:
        self._batch = batch
        #: By key, and then by the index of a shape: what that shape has under the key.
        self._by_key: dict[str, dict[int, Any]] = defaultdict(dict)
        #: By position, the indexes of the shapes that have a cell there.
        self._shapes_at: dict[int, list[int]] = defaultdict(list)
        self._values_at: dict[int, pl.Series] = {}
        for shape_index, shape in enumerate(batch.shapes):
            if not isinstance(shape.tree, dict):
                continue
            for key, value in shape.tree.items():
                self._by_key[key][shape_index] = value
                if isinstance(value, Cell):
                    self._shapes_at[value.position].append(shape_index)

    def _find_rows(self, shape_indexes: list[int]) -> np.ndarray:
        """Tells which rows have one of these shapes."""
        is_wanted = np.zeros(len(self._batch.shapes), bool)
        is_wanted[shape_indexes] = True
        return is_wanted.take(self._batch.shape)

    def _take(self, positions: dict[int, int]) -> pl.Series:
        """Returns each row's value at the position that is given for its shape, or null if none is."""
        by_shape = np.full(len(self._batch.shapes), -1)
        by_shape[list(positions)] = list(positions.values())
        return self._batch.take(None, by_shape.take(self._batch.shape))

    def _read_cells(self, positions: dict[int, int]) -> pl.Series:
        """Does what `_take` does, but without a new copy of the values if the position is the same in all shapes."""
        distinct = set(positions.values())
        if len(distinct) != 1:
            return self._take(positions)
        (position,) = distinct
        if position not in self._values_at:
            self._values_at[position] = self._take(dict.fromkeys(self._shapes_at[position], position))
        lacks_key = pl.Series(~self._find_rows(list(positions)))
        return self._values_at[position].set(lacks_key, None)

    def read_text(self, key: str) -> pl.Series:
        """Returns each row's value for a key, as text."""
        values = self._by_key[key].items()
        text = self._read_cells({index: value.position for index, value in values if isinstance(value, Cell)})
        for flag in (True, False):
            with_flag = [index for index, value in values if value is flag]
            if with_flag:
                rows = np.flatnonzero(self._find_rows(with_flag))
                text = text.scatter(rows, json.dumps(flag))
        nested = [index for index, value in values if isinstance(value, list | dict)]
        if nested:
            rows = np.flatnonzero(self._find_rows(nested))
            text = text.scatter(rows, _read_nested_values(self._batch, key, rows))
        return text

    def find_numbers(self, key: str) -> pl.Series | None:
        """Tells which rows have a number under a key, or returns None if none has."""
        values = self._by_key[key].items()
        numeric = [index for index, value in values if isinstance(value, Cell) and value.type == "number"]
        return pl.Series(self._find_rows(numeric)) if numeric else None


def _to_chunk(batch: Batch, keys: list[str]) -> Chunk:
    """Lays a batch of JSON lines out as a table, with a column for each of the file's keys."""
    reader = _KeyReader(batch)
    columns = {}
    numbers = {}
    for column_index, key in enumerate(keys):
        columns[str(column_index)] = reader.read_text(key)
        is_number = reader.find_numbers(key)
        if is_number is not None:
            numbers[column_index] = is_number

    causes = pl.Series(map(_explain_ragged, batch.shapes), dtype=pl.String).gather(batch.shape)
    if batch.faults is not None:
        causes = causes.scatter(batch.faults["row_index"], "the reply holds no record, " + batch.faults["cause"])
    ragged = pl.DataFrame({"cause": causes, "text": batch.text(None).set(causes.is_null(), None)})
    return Chunk(batch.rows, pl.DataFrame(columns), ragged, numbers=numbers)


def _list_keys(batches: Iterator[Batch]) -> dict[str, str]:
    """Maps each key as the JSON reader has it, which respells the DSB's old ones, to its spelling in the file."""
    keys: dict[str, str] = {}
    for batch in batches:
        _, first_rows = np.unique(batch.shape, return_index=True)
        for shape, line in zip(batch.shapes, batch.text(first_rows), strict=True):
            if isinstance(shape.tree, dict) and not shape.tree.keys() <= keys.keys():
                for key, name in zip(shape.tree, json.loads(line, parse_int=str), strict=True):
                    keys.setdefault(key, name)
    return keys


def open_table(file: str, read_batches: Callable[[], Iterator[Batch]]) -> Table:
    """Opens flat JSON as a table. The file is read once to find its keys, and again for each pass over its rows."""
    keys = _list_keys(batch for batch in read_batches() if len(batch.rows))

    def read_chunks() -> Iterator[Chunk]:
        return (_to_chunk(batch, list(keys)) for batch in read_batches() if len(batch.rows))

    return Table(file, list(keys.values()), read_chunks)
