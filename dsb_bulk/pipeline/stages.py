"""One batch through the stages: validate, normalize, derive, key."""

from __future__ import annotations

from typing import NamedTuple

import polars as pl

from ..catalog.columns import MEMBERS
from ..columnar import SparseColumn, conform, mark_rows, replace_rows, take_rows
from ..derive import references
from ..derive.differences import compare_supplied_fields, list_changes
from ..derive.fields import derive, with_supplied
from ..normalize import fill_in_attributes, restate_values
from ..normalize.legs import order_legs_and_currencies
from ..normalize.underliers import drop_unused_characteristics
from ..readers.cells import Batch
from ..readers.tables.canonical import encode_batch
from ..reference import Codesets
from ..rules.business import broken_rules
from ..rules.registry import gather
from ..rules.validate import to_flat_frame, validate_batch
from .findings import attach_row_context, drop_explained_differences, excuse_request_changes, is_about
from .near_misses import refuse_doubtful_defaults
from .releases import set_aside_not_understood
from .requests import refuse_unexpected_rows
from .rows import PASSTHROUGH, ROW, CheckedBatch, Expect, mark_origin

col = pl.col


class _Normalized(NamedTuple):
    """A batch after validation and normalization."""

    #: Every row, rejected or not.
    frame: pl.DataFrame
    #: Findings about the rules that rows break.
    faults: pl.DataFrame
    #: Findings about what normalization changed.
    changes: pl.DataFrame
    #: What is kept of the records of a later release than we know.
    not_understood: pl.DataFrame


def _add_defaults_of_mapping(frame: pl.DataFrame, batch: Batch) -> pl.DataFrame:
    """Lists in `defaulted` what a mapping filled in, beside what the templates did."""
    if batch.defaulted is None:
        return frame
    both = pl.concat_str("defaulted", pl.lit(batch.defaulted), separator=MEMBERS, ignore_nulls=True)
    return frame.with_columns(defaulted=both.str.split(MEMBERS).list.sort().list.join(MEMBERS).replace("", None))


def _validate_and_normalize(batch: Batch, codesets: Codesets, expect: Expect) -> _Normalized:
    validation = validate_batch(batch, codesets)
    frame = mark_origin(to_flat_frame(batch, validation)).with_columns(row=batch.rows)
    as_stated = fill_in_attributes(frame, codesets)

    # The business rules compare terms in one spelling, and speak of the legs in the order in which they came.
    frame = restate_values(as_stated)
    faults = gather(
        [
            validation.findings,
            broken_rules(frame, validation.findings, codesets),
            refuse_doubtful_defaults(batch, as_stated),
        ]
    )
    faults = refuse_unexpected_rows(frame, faults, expect, codesets)
    faults, not_understood = set_aside_not_understood(frame, faults, batch, validation.bindings)

    frame = order_legs_and_currencies(frame, codesets)
    frame = _add_defaults_of_mapping(frame, batch)
    changes = list_changes(as_stated, frame)
    return _Normalized(drop_unused_characteristics(frame), faults, changes, not_understood)


def _list_accepted_rows(is_rejected: pl.Series, comes_last: pl.Series | None) -> pl.Series:
    """Returns the indexes of the rows that are not rejected. Those that `comes_last` marks move to the end."""
    if comes_last is None:
        return (~is_rejected).arg_true()
    first_rows = (~is_rejected & ~comes_last).arg_true()
    last_rows = (~is_rejected & comes_last).arg_true()
    # Indexes in two chunks would give every column two, and slow each later step.
    return pl.concat([first_rows, last_rows], rechunk=True)


def _input_text(batch: Batch, row_index: pl.Series, is_wanted: pl.Series | None) -> pl.Series:
    """Returns these rows as they came. If `is_wanted` is given, rows of the batch that it does not mark get null."""
    if is_wanted is None:
        return batch.text(None)[row_index]
    wanted = is_wanted[row_index].arg_true()
    return SparseColumn(wanted, batch.input_of(row_index[wanted])).to_series(len(row_index))


def _passthrough_by_row(batch: Batch) -> pl.DataFrame:
    if not batch.passthrough.width:
        return batch.passthrough
    return batch.passthrough.with_columns(batch.rows.alias(PASSTHROUGH))


def check_batch(
    batch: Batch,
    codesets: Codesets,
    expect: Expect = "either",
    *,
    keep_input: bool = False,
    keep_cells: bool = False,
    underlier_rows_last: bool = False,
) -> CheckedBatch:
    """Validates, normalizes and names the rows of a batch.

    Swaptions and FX swaps come out provisional. `underliers.complete_with_underliers` finishes them.

    Args:
        batch: The rows, as a reader gives them.
        codesets: The code lists.
        expect: Whether the rows must be requests, records, or either.
        keep_input: Whether every accepted row keeps its text as `input`. A provisional row always does.
        keep_cells: Whether the cells of a table's rows are kept, for a store.
        underlier_rows_last: Whether the provisional rows come last, where they can be split off without a copy.
    """
    frame, faults, changes, not_understood = _validate_and_normalize(batch, codesets, expect)
    context = frame["row", "request", "identifier", "asset_class", "instrument_type", "use_case"]
    is_rejected = mark_rows(faults.filter("error")["row_index"], frame.height)
    is_not_understood = mark_rows(not_understood["row_index"], frame.height)
    is_provisional = frame.select(references.has_otc_underlier()).to_series() & ~is_not_understood

    # Derive names, codes and the product key. Rejected rows leave first, while there are fewer columns to copy.
    frame = take_rows(frame, _list_accepted_rows(is_rejected, is_provisional if underlier_rows_last else None))
    frame = derive(frame, codesets)

    # Compare with what the DSB derived. A provisional row's turn comes when it is finished.
    differences = drop_explained_differences(compare_supplied_fields(frame), changes)
    differences = differences.filter(~is_about(differences, is_provisional))

    # Of a row that is rejected or not understood, only the reason is reported.
    findings = gather([faults, changes, differences])
    is_reason = col("error") | (col("rule") == "record.not_understood")
    findings = findings.filter(is_reason | ~is_about(findings, is_rejected | is_not_understood))
    findings = excuse_request_changes(findings, context["request"])
    findings = attach_row_context(findings, context[findings["row_index"]], batch.input_of(findings["row_index"]))

    text = _input_text(batch, frame["row_index"], None if keep_input else is_provisional)
    accepted = conform(with_supplied(frame).with_columns(input=text), ROW)
    if not_understood.height:
        # Whatever the stages made of these rows is a guess, and goes.
        rows = is_not_understood[accepted["row_index"]].arg_true()
        accepted = replace_rows(accepted, rows, conform(not_understood, ROW).drop("input"))

    checked = CheckedBatch(
        file=batch.file,
        source=batch.source,
        rows_read=context.height,
        accepted=accepted,
        findings=findings,
        headers=batch.headers,
        passthrough=_passthrough_by_row(batch),
        replaces=batch.replaces,
    )
    if keep_cells and batch.source == "table":
        checked.cells = pl.DataFrame({"row": batch.rows, "cells": encode_batch(batch)})
    return checked
