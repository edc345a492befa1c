"""One batch through the stages: validate, normalize, derive, key."""

from __future__ import annotations

import numpy as np
import polars as pl

from ..columnar.frames import TOUCHED, any_not_null, conform, picked, spread_out, subset
from ..derive import differences, references
from ..derive.fields import derive, with_supplied
from ..normalize import legs, terms
from ..readers.cells import Batch, FirdsBatch
from ..reference import Codesets
from ..rules.business import broken_rules
from ..rules.registry import finding, gather
from ..rules.validate import validate
from .findings import attach_row_context, drop_explained_differences, excuse_request_changes, is_rejected
from .firds import check_firds
from .normalization import fill_in_attributes
from .requests import fit_record_template
from .rows import OWN, ROW, CheckedBatch, Expect, mark_origin

col = pl.col


def _unrecordable(frame: pl.DataFrame, found: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """Requests for an equity index by name, of a product that is too young to have a template for one."""
    named = frame.filter(
        col("asset_class") == "Equity",
        any_not_null("underlying_instrument_index"),
        ~is_rejected(found),
    )
    if named.is_empty():
        return found.clear()
    unfit = named.with_columns(fit_record_template(named, codesets)["reason"]).drop_nulls("reason")
    name = "underlying_instrument_index"
    return unfit.select(finding("issue.incomplete", col("reason"), attribute=pl.lit(name), value=col(name)))


def _misplaced(frame: pl.DataFrame, expect: Expect) -> pl.DataFrame:
    """Requests among records, or records among requests."""
    hits = frame["row_index", "request", "use_case"].filter(
        col("request") == (expect == "records"), col("use_case").is_not_null()
    )
    return hits.select(finding("row.not_a_record" if expect == "records" else "row.not_a_request"))


def _judged(batch: Batch, codesets: Codesets, expect: Expect) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """All rows, normalized; their findings; and what normalization changed."""
    frame, found, _ = validate(batch, codesets)
    stated = fill_in_attributes(mark_origin(frame).with_columns(row=batch.rows), codesets)
    frame = terms.in_largest_unit(stated.with_columns(pl.lit(False).alias(TOUCHED)))
    found = gather([found, broken_rules(frame, found)])
    if expect != "either":
        found = gather([found, _misplaced(frame, expect)])
    if expect == "requests":
        found = gather([found, _unrecordable(frame, found, codesets)])
    frame = legs.in_order(frame, codesets)
    touched = frame[TOUCHED].arg_true()
    return frame, found, differences.changes(stated[touched], frame[touched])


def check_cells(
    batch: Batch,
    codesets: Codesets,
    expect: Expect = "either",
    *,
    keep_input: bool = False,
    dependents_last: bool = False,
) -> CheckedBatch:
    """Rows that rest on other records come out provisional, to be finished by `complete`."""
    frame, found, changes = _judged(batch, codesets, expect)
    about = frame["row", "request", "identifier", "asset_class", "instrument_type", "use_case"]
    refused = pl.repeat(False, frame.height, eager=True).scatter(found.filter("error")["row_index"], True)
    dependent = frame.select(references.is_dependent()).to_series()
    # Refused rows leave before the derived columns are there to be copied too.
    if dependents_last:
        # Indices in two chunks would give every column two, and slow each later step.
        frame = frame[pl.concat([(~refused & ~dependent).arg_true(), (~refused & dependent).arg_true()], rechunk=True)]
    else:
        frame = subset(frame, ~refused)
    frame = derive(frame, codesets)

    differing = drop_explained_differences(differences.from_supplied(frame), changes).filter(
        ~pl.lit(dependent).gather("row_index")
    )
    found = gather([found, changes, differing]).filter(col("error") | ~pl.lit(refused).gather("row_index"))
    found = excuse_request_changes(found, about["request"])
    at = found["row_index"].to_numpy()
    noted = attach_row_context(found, about[at], batch.text(at))

    at = frame["row_index"].to_numpy()
    if keep_input:
        text = picked(batch.text(None), at)
    else:
        waiting = np.flatnonzero(dependent.to_numpy()[at])
        text = spread_out(batch.text(at[waiting]), waiting, frame.height)
    accepted = conform(with_supplied(frame).with_columns(input=text), ROW)
    own = batch.own.with_columns(batch.rows.alias(OWN)) if batch.own.width else batch.own
    return CheckedBatch(batch.file, batch.source, about.height, accepted, noted, batch.headers, own, batch.replaces)


def check_batch(batch: Batch | FirdsBatch, codesets: Codesets, expect: Expect, **how: bool) -> CheckedBatch:
    if isinstance(batch, FirdsBatch):
        return check_firds(batch, codesets, expect)
    return check_cells(batch, codesets, expect, **how)
