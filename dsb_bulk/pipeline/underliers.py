"""Finishes swaptions and FX swaps, once the records that they name are known."""

from __future__ import annotations

from typing import NamedTuple

import polars as pl

from ..columnar import conform
from ..derive import differences, references
from ..derive.fields import clear_derived_fields, derive, with_supplied
from ..reference import Codesets
from ..rules.registry import gather
from .findings import attach_row_context, drop_explained_differences, excuse_request_changes

col = pl.col


class Completion(NamedTuple):
    #: Rejected rows stay in.
    rows: pl.DataFrame
    findings: pl.DataFrame


def complete_with_underliers(
    rows: pl.DataFrame, referenced: pl.DataFrame, codesets: Codesets, *, searched: bool
) -> Completion:
    """Finishes dependent rows, given the records that they name."""
    before = clear_derived_fields(rows.with_columns(row_index=pl.int_range(pl.len())))
    linked, found = references.link(before, referenced, searched=searched)
    changes = differences.list_changes(before, linked)
    derived = derive(linked, codesets)
    found = gather([found, changes, drop_explained_differences(differences.compare_supplied_fields(derived), changes)])
    refused = col("error").any().over("row_index")
    found = excuse_request_changes(found.filter(col("error") | ~refused), linked["request"])
    about = linked[found["row_index"]]
    return Completion(conform(with_supplied(derived), rows.schema), attach_row_context(found, about, about["input"]))
