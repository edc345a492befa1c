"""Completes stored records that rest on others, when they come and whenever those others change."""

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
from .versions import read_versions

col = pl.col
_LEGS = [references.NEAR, references.FAR]


def _find_changed_rows(before: pl.DataFrame, after: pl.DataFrame) -> pl.DataFrame:
    """For a whole record of the DSB there are none."""
    names = {*non_empty_columns(before, ATTRIBUTES | DERIVED), *non_empty_columns(after, ATTRIBUTES | DERIVED)}
    return after.filter(pl.any_horizontal(before[name].ne_missing(after[name]) for name in names))


def _complete(run: StoreRun, level: str, rows: pl.DataFrame) -> None:
    db = run.db
    after, findings = complete_with_underliers(
        rows, find_records(db, references.list_named_identifiers(rows)), run.codesets, searched=True
    )
    # A record's legs stay as the DSB gave them; the wrong order is a break.
    is_issued = col("source") == "issued"
    after = after.with_columns(pl.when(is_issued).then(name).otherwise(rows[name]).alias(name) for name in _LEGS)
    # A venue's report may not tell the ISIN from others, and then has no key.
    after = after.with_columns(product_key=rows["product_key"])
    if (changed := _find_changed_rows(rows, after)).height:
        if level == ISIN_LEVEL:
            db.run("reenter_isins", changed.filter(col("record_id") <= db.values["last_concluded"])[["record_id"]])
        run.versions.replace(changed, level)

    findings = findings.with_columns(rows["record_id", "source"][findings["row_index"]])
    # A venue's names are not the DSB's, so a difference from them means nothing.
    findings = findings.filter((col("source") != "firds") | (col("rule") != "derived.differs"))
    if findings["input"].has_nulls():
        inputs = db.frame(
            "SELECT record_id, input FROM inputs WHERE record_id IN (FROM batch)", findings[["record_id"]]
        )
        findings = findings.drop("input").join(inputs, "record_id", how="left")
    run.add_findings(excuse_local_records(findings), late=True)


def complete_stored_records(run: StoreRun, level: str) -> None:
    db, table = run.db, VERSIONS[level]
    for rows in rebatch(take_all(run.unresolved[level]), run.pool.rows):
        # Since it was stored, a version may have lost to another, or have turned out to be a copy.
        states = db.frame("version_states", rows[["record_id"]], table=table)
        rows = rows.drop(states.columns[1:]).join(states, "record_id", maintain_order="left")
        # One with an older number is concluded from FIRDS, and is among those that wait.
        if (rows := rows.filter(col("record_id") > db.values["last_concluded"])).height:
            _complete(run, level, rows)
    if db.values["last_concluded"]:
        for record_ids in db.frame(f"waiting_{table}").iter_slices(run.pool.rows):
            db.run("forget_late_findings", record_ids)
            _complete(run, level, read_versions(db, level, record_ids))
