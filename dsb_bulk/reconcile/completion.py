"""Completes stored swaptions and FX swaps from their underliers, when they come and whenever those change."""

from __future__ import annotations

import polars as pl

from ..catalog import ISIN_LEVEL
from ..catalog.columns import ATTRIBUTES, DERIVED
from ..columnar import non_empty_columns, rebatch
from ..derive import references
from ..pipeline.underliers import complete_with_underliers
from ..staging.parts import take_all
from ..store.columns import VERSIONS
from .load import excuse_local_records
from .run import StoreRun
from .underliers import find_records
from .versions import read_versions, reenter_isins

col = pl.col
_LEGS = [references.NEAR, references.FAR]


def _find_changed_rows(before: pl.DataFrame, after: pl.DataFrame) -> pl.DataFrame:
    """Returns the rows that completing has changed. A whole record of the DSB is never among them."""
    names = {*non_empty_columns(before, ATTRIBUTES | DERIVED), *non_empty_columns(after, ATTRIBUTES | DERIVED)}
    return after.filter(pl.any_horizontal(before[name].ne_missing(after[name]) for name in names))


def _store_findings(run: StoreRun, rows: pl.DataFrame, findings: pl.DataFrame) -> None:
    findings = findings.with_columns(rows["record_id", "source"][findings["row_index"]])
    # A venue's names are not the DSB's, so a difference from them means nothing.
    is_about_venues_name = (col("source") == "firds") & (col("rule") == "derived.differs")
    findings = findings.filter(~is_about_venues_name)
    if findings["input"].has_nulls():
        inputs = run.db.frame("inputs_of_records", findings[["record_id"]])
        findings = findings.drop("input").join(inputs, "record_id", how="left")
    run.add_findings(excuse_local_records(findings), late=True)


def _complete(run: StoreRun, level: str, rows: pl.DataFrame) -> None:
    """Derives these versions again from their underliers (UPI rules, sections 2.1 and 5.4), and stores the result."""
    db = run.db
    underliers = find_records(db, references.list_named_identifiers(rows))
    after, findings = complete_with_underliers(rows, underliers, run.codesets, searched=True)
    # A record's legs stay as the DSB gave them; the wrong order is a break.
    is_issued = col("source") == "issued"
    after = after.with_columns(pl.when(is_issued).then(name).otherwise(rows[name]).alias(name) for name in _LEGS)
    # A venue's report may not tell the ISIN from others, and then has no key.
    after = after.with_columns(product_key=rows["product_key"])

    changed = _find_changed_rows(rows, after)
    if changed.height:
        if level == ISIN_LEVEL:
            of_earlier_runs = changed.filter(col("record_id") <= db.values["last_concluded"])
            reenter_isins(db, of_earlier_runs[["record_id"]])
        run.versions.replace(changed, level)
    _store_findings(run, rows, findings)


def complete_stored_records(run: StoreRun, level: str) -> None:
    """Completes the run's new swaptions and FX swaps of one level, and older ones whose underliers have changed."""
    db = run.db
    table = VERSIONS[level]
    for rows in rebatch(take_all(run.unresolved[level]), run.pool.rows):
        # Since it was stored, a version may have lost to another, or have turned out to be a copy.
        states = db.frame("version_states", rows[["record_id"]], table=table)
        rows = rows.drop(states.columns[1:]).join(states, "record_id", maintain_order="left")
        # One with an older number is concluded from FIRDS, and is among those that wait.
        rows = rows.filter(col("record_id") > db.values["last_concluded"])
        if rows.height:
            _complete(run, level, rows)

    if db.values["last_concluded"]:
        for record_ids in db.frame(f"waiting_{table}").iter_slices(run.pool.rows):
            db.run("forget_late_findings", record_ids)
            _complete(run, level, read_versions(db, level, record_ids))
