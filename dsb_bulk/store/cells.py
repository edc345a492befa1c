"""A record's values under our own column names, as one JSON object. From them it can be checked again."""

from __future__ import annotations

import polars as pl

from ..catalog import product_code_from_header, product_trait
from ..catalog.additions import is_added_value
from ..catalog.columns import ATTRIBUTES, DERIVED, ENVELOPE
from ..catalog.product import derived_columns
from ..columnar import non_empty_columns, pack_json

col = pl.col


def _is_derived(name: str) -> pl.Expr:
    """Tells whether a row's product derives this field."""
    return product_trait(lambda product, level: name in derived_columns(product, level)) & ~is_added_value(name)


def _undo_normalization(texts: pl.DataFrame, changes: pl.DataFrame) -> pl.DataFrame:
    """Puts back the values that normalization has changed."""
    for (name,), change in changes.partition_by("attribute", as_dict=True).items():
        as_given = col("record_id").replace_strict(change["record_id"], change["value"], default=None)
        changed = col("record_id").is_in(change["record_id"].implode())
        texts = texts.with_columns(
            pl.when(changed).then(as_given).otherwise(texts.get_column(name, default=None)).alias(name)
        )
    return texts


def encode_cells(
    rows: pl.DataFrame, changes: pl.DataFrame, keep_derived: dict[str, pl.Expr] | None = None
) -> pl.Series:
    """Returns the cells of flat rows with a `record_id`, as they were before normalization.

    `changes` has the `value` that each `attribute` of a `record_id` had then. A field that the row's product derives
    is left out, except where `keep_derived` holds for it.
    """
    rows = rows.with_columns(product_code_from_header())
    texts = []
    for name in non_empty_columns(rows, ENVELOPE | ATTRIBUTES | DERIVED):
        is_time = rows.schema[name] == pl.Datetime
        text = col(name).dt.to_string("%Y-%m-%dT%H:%M:%S%.f") if is_time else col(name).cast(pl.String)
        is_kept = ~_is_derived(name) | (keep_derived or {}).get(name, False)
        texts.append(pl.when(is_kept).then(text).alias(name))
    cells = _undo_normalization(rows.select("record_id", *texts), changes)
    return pack_json(cells.drop("record_id"), rows.height).alias("cells")
