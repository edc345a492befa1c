"""Attributes that few products have share one JSON column: DuckDB takes as long for an empty cell as a full one."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np
import polars as pl

from ..catalog import PRODUCT_LEVELS
from ..catalog.columns import COLUMNS
from ..columnar.frames import Positions, having, non_empty_columns, nulls, picked, present, rows_of, spread_out
from ..columnar.strings import Piece, escape_json, fill_templates
from .schema import RARE


def labelled(frame: pl.DataFrame, kind: Positions, label: Callable[[str], str]) -> pl.Series:
    """Each value that a row has, after the label of its column. Null for a product whose rows have none."""
    pieces: list[list[Piece]] = [[] for _ in PRODUCT_LEVELS]
    for column in frame:
        piece = Piece(label(column.name), column.name)
        for each in np.flatnonzero(np.bincount(kind[present(column)])):
            pieces[each].append(piece)
    return fill_templates(frame.to_dict(), list(map(tuple, pieces)), kind)


def packed(frame: pl.DataFrame, names: Iterable[str]) -> pl.DataFrame:
    """Those of the named columns that hold a value, with the rare ones as an object of strings in `rare`."""
    names = non_empty_columns(frame, names)
    common = [frame.get_column(name) for name in names if name not in RARE]
    if not (rare := sorted(RARE.intersection(names))):
        return pl.DataFrame([*common, nulls(pl.String, frame.height).alias("rare")])
    rows = having(frame[rare])
    texts = pl.DataFrame([escape_json(column.cast(pl.String)) for column in rows_of(frame[rare], rows)])
    # Each label closes the value before it.
    pairs = labelled(texts, frame["product_code"].to_numpy()[rows], lambda name: f'","{name}":"')
    return pl.DataFrame([*common, spread_out("{" + pairs.str.slice(2) + '"}', rows, frame.height).alias("rare")])


def unpacked(stored: pl.DataFrame, names: Iterable[str]) -> pl.DataFrame:
    """With columns again for those of the named attributes that `rare` holds."""
    rows, fields = having([stored["rare"]]), {name: pl.String for name in names if name in RARE}
    values = picked(stored["rare"], rows).str.json_decode(pl.Struct(fields)).struct.unnest()
    columns = (values[name].cast(COLUMNS[name].dtype) for name in non_empty_columns(values, fields))
    return stored.drop("rare").hstack([spread_out(each, rows, stored.height).alias(each.name) for each in columns])
