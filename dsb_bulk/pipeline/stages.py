"""One batch through the stages: validate, normalize, derive, key."""

from __future__ import annotations

import polars as pl

from ..columnar import SparseColumn, conform, replace_rows, subset
from ..derive import references
from ..derive.differences import compare_supplied_fields, list_changes
from ..derive.fields import derive, with_supplied
from ..normalize.legs import order_legs_and_currencies
from ..normalize.terms import restate_in_largest_unit
from ..normalize.underliers import drop_repeated_members, drop_unused_characteristics
from ..readers.cells import Batch
from ..readers.tables.canonical import encode_batch
from ..reference import Codesets
from ..rules.business import broken_rules
from ..rules.registry import gather
from ..rules.validate import to_flat_frame, validate_batch
from .findings import attach_row_context, drop_explained_differences, excuse_request_changes
from .near_misses import refuse_doubtful_defaults
from .normalization import fill_in_attributes
from .releases import set_aside_not_understood
from .requests import refuse_unexpected_rows
from .rows import PASSTHROUGH, ROW, CheckedBatch, Expect, mark_origin

col = pl.col


def _mark_rows(frame: pl.DataFrame, rows: pl.DataFrame) -> pl.Series:
    return pl.repeat(False, frame.height, eager=True).scatter(rows["row_index"], True)


def _drop_rejected(frame: pl.DataFrame, rejected: pl.Series, last: pl.Series | None) -> pl.DataFrame:
    """The other rows, with those that `last` marks at the end."""
    if last is None:
        return subset(frame, ~rejected)
    # Indices in two chunks would give every column two, and slow each later step.
    return frame[pl.concat([(~rejected & ~last).arg_true(), (~rejected & last).arg_true()], rechunk=True)]


def _input_text(batch: Batch, row_index: pl.Series, where: pl.Series | None) -> pl.Series:
    """These rows as they came; with `where`, only those that it marks in the batch."""
    if where is None:
        return batch.text(None)[row_index]
    rows = where[row_index].arg_true()
    return SparseColumn(rows, batch.input_of(row_index[rows])).to_series(len(row_index))


def check_batch(
    batch: Batch,
    codesets: Codesets,
    expect: Expect = "either",
    *,
    keep_input: bool = False,
    keep_cells: bool = False,
    underlier_rows_last: bool = False,
) -> CheckedBatch:
    """Rows that rest on other records come out provisional, to be finished by `complete_with_underliers`."""
    # Validate against the templates.
    validation = validate_batch(batch, codesets)
    frame = mark_origin(to_flat_frame(batch, validation)).with_columns(row=batch.rows)

    # Normalize. The business rules compare terms in one spelling, and speak of the legs as they came.
    stated = fill_in_attributes(frame, codesets)
    frame = drop_repeated_members(restate_in_largest_unit(stated))
    faults = gather([validation.findings, broken_rules(frame, validation.findings, codesets)])
    faults = gather([faults, refuse_doubtful_defaults(batch, stated)])
    faults = refuse_unexpected_rows(frame, faults, expect, codesets)
    faults, not_understood = set_aside_not_understood(frame, faults, batch, validation.bindings)
    frame = order_legs_and_currencies(frame, codesets)
    changes = list_changes(stated, frame)
    frame = drop_unused_characteristics(frame)
    # They would keep the whole frame in memory twice.
    del stated, validation

    # Derive names, codes and the product key. Rejected rows leave first, while there are fewer columns to copy.
    context = frame["row", "request", "identifier", "asset_class", "instrument_type", "use_case"]
    rejected = _mark_rows(frame, faults.filter("error"))
    set_aside = _mark_rows(frame, not_understood)
    dependent = frame.select(references.has_otc_underlier()).to_series() & ~set_aside
    frame = _drop_rejected(frame, rejected, dependent if underlier_rows_last else None)
    frame = derive(frame, codesets)

    # Compare with what the DSB derived. A dependent row's turn comes when it is finished.
    differences = drop_explained_differences(compare_supplied_fields(frame), changes)
    differences = differences.filter(~pl.lit(dependent).gather("row_index"))

    # Report. Of a row that is rejected or not understood, only the reason matters.
    is_reason = col("error") | (col("rule") == "record.not_understood")
    found = gather([faults, changes, differences]).filter(is_reason | ~pl.lit(rejected | set_aside).gather("row_index"))
    found = excuse_request_changes(found, context["request"])
    text = _input_text(batch, frame["row_index"], None if keep_input else dependent)
    accepted = conform(with_supplied(frame).with_columns(input=text), ROW)
    if not_understood.height:
        # Whatever the stages made of them goes.
        places = set_aside[accepted["row_index"]].arg_true()
        accepted = replace_rows(accepted, places, conform(not_understood, ROW).drop("input"))
    checked = CheckedBatch(
        file=batch.file,
        source=batch.source,
        rows_read=context.height,
        accepted=accepted,
        findings=attach_row_context(found, context[found["row_index"]], batch.input_of(found["row_index"])),
        headers=batch.headers,
        passthrough=batch.passthrough.with_columns(batch.rows.alias(PASSTHROUGH))
        if batch.passthrough.width
        else batch.passthrough,
        replaces=batch.replaces,
    )
    if keep_cells and batch.source == "table":
        checked.cells = pl.DataFrame({"row": batch.rows, "cells": encode_batch(batch)})
    return checked
