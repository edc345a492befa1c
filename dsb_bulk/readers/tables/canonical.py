"""Encodes a table's rows as JSON objects under our column names, and decodes them without any reading option."""

from __future__ import annotations

import json

import polars as pl

from ...columnar import non_empty_columns, pack_json
from ..cells import Batch, Cell, Flat
from ..spelling import Header
from .cells import table_batch


def _gather_column(batch: Batch, name: str) -> pl.Series:
    """Returns each row's value for one of our columns, from its cell or from the constant that its shape implies."""
    sources = [shape.tree.cells.get(name) if isinstance(shape.tree, Flat) else None for shape in batch.shapes]
    positions = pl.Series([each.position if isinstance(each, Cell) else -1 for each in sources])
    constants = pl.Series([each if isinstance(each, str) else None for each in sources], dtype=pl.String)
    values = batch.take(None, positions.to_numpy()[batch.shape])
    if constants.count():
        values = values.fill_null(constants.gather(batch.shape))
    return values.alias(name)


def encode_batch(batch: Batch) -> pl.Series:
    """Returns each row's tidied cells as a JSON object, or null for a row that could not be split."""
    names = sorted({name for shape in batch.shapes if isinstance(shape.tree, Flat) for name in shape.tree.cells})
    columns = pl.DataFrame(_gather_column(batch, name) for name in names)
    return pack_json(columns, len(batch.rows)).alias("cells")


def decode_batch(rows: pl.Series, cells: pl.Series, inputs: pl.Series) -> Batch:
    """Makes a batch from the `cells` that `encode_batch` wrote. `inputs` are the rows as they came."""
    # With the values taken out, few distinct objects are left to find the names in.
    skeletons = cells.str.replace_all(r':"([^"\\]|\\.)*"', ":0").drop_nulls().unique()
    names = sorted({name for skeleton in skeletons for name in json.loads(skeleton)}) or ["level"]
    frame = cells.str.json_decode(pl.Struct(dict.fromkeys(names, pl.String))).struct.unnest()
    names = non_empty_columns(frame, names)
    return table_batch(
        "",
        rows,
        [frame[name] for name in names],
        [Header(name) for name in names],
        lambda chosen: inputs if chosen is None else inputs.gather(chosen),
    )
