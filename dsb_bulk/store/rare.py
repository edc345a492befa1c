"""Attributes that few products have share one JSON column: DuckDB takes as long for an empty cell as a full one."""

from __future__ import annotations

from collections.abc import Iterable

import polars as pl

from ..catalog.columns import COLUMNS
from ..columnar import non_empty_columns, pack_json, unpack_json
from .columns import RARE


def pack_rare(frame: pl.DataFrame, names: Iterable[str]) -> pl.DataFrame:
    """Returns those of the named columns that hold a value, with the rare ones as an object of strings in `rare`."""
    names = non_empty_columns(frame, names)
    rare = pack_json(frame[sorted(RARE.intersection(names))], frame.height)
    return pl.DataFrame([*(frame[name] for name in names if name not in RARE), rare.alias("rare")])


def unpack_rare(stored: pl.DataFrame, names: Iterable[str]) -> pl.DataFrame:
    """Gives each of the named attributes that `rare` holds its own column again."""
    schema = {name: COLUMNS[name].dtype for name in names if name in RARE}
    return stored.drop("rare").hstack(unpack_json(stored["rare"], schema))
