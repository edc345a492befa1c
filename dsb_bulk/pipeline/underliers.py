"""Finishes swaptions and FX swaps, once the records that they name are known."""

from __future__ import annotations

from typing import NamedTuple

import polars as pl

from ..columnar import conform
from ..derive import references
from ..derive.differences import compare_supplied_fields, list_changes
from ..derive.fields import clear_derived_fields, derive, with_supplied
from ..reference import Codesets
from ..rules.registry import gather
from .findings import attach_row_context, drop_explained_differences, excuse_request_changes

col = pl.col


class Completion(NamedTuple):
    """What `complete_with_underliers` returns."""

    #: Rejected rows stay in.
    rows: pl.DataFrame
    findings: pl.DataFrame


def complete_with_underliers(
    rows: pl.DataFrame, referenced: pl.DataFrame, codesets: Codesets, *, searched: bool
) -> Completion:
    """Derives provisional rows again, with what they inherit. The arguments are those of `references.link`."""
    unlinked = clear_derived_fields(rows.with_columns(row_index=pl.int_range(pl.len())))
    linked, faults = references.link(unlinked, referenced, searched=searched)
    # Linking may have swapped the legs of an FX swap.
    changes = list_changes(unlinked, linked)
    derived = derive(linked, codesets)
    differences = drop_explained_differences(compare_supplied_fields(derived), changes)

    # Of a rejected row, only the errors are reported.
    findings = gather([faults, changes, differences])
    row_is_rejected = col("error").any().over("row_index")
    findings = findings.filter(col("error") | ~row_is_rejected)
    findings = excuse_request_changes(findings, linked["request"])
    context = linked[findings["row_index"]]
    findings = attach_row_context(findings, context, context["input"])
    return Completion(conform(with_supplied(derived), rows.schema), findings)
