"""Finishes swaptions and FX swaps, once the records that they name are known."""

from __future__ import annotations

import polars as pl

from ..columnar.frames import conform
from ..derive import differences, references
from ..derive.fields import derive, underived, with_supplied
from ..reference import Codesets
from ..rules.registry import gather
from .findings import attach_row_context, drop_explained_differences, excuse_request_changes

col = pl.col


def complete_dependents(
    rows: pl.DataFrame, referenced: pl.DataFrame, codesets: Codesets, *, searched: bool
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Finishes dependent rows, given the records that they name. Refused rows stay in, beside their findings."""
    before = underived(rows.with_columns(row_index=pl.int_range(pl.len())))
    linked, found = references.link(before, referenced, searched=searched)
    changes = differences.changes(before, linked)
    derived = derive(linked, codesets)
    found = gather([found, changes, drop_explained_differences(differences.from_supplied(derived), changes)])
    refused = col("error").any().over("row_index")
    found = excuse_request_changes(found.filter(col("error") | ~refused), linked["request"])
    about = linked[found["row_index"]]
    return conform(with_supplied(derived), dict(rows.schema)), attach_row_context(found, about, about["input"])
