"""Puts the files in order, has their versions ranked, and reports those that lost."""

from __future__ import annotations

import polars as pl

from ..errors import InputError
from ..rules.registry import RULES
from ..store.database import Database
from .firds import conclude_reported_isins
from .run import StoreRun

col = pl.col


def choose_current_versions(run: StoreRun) -> None:
    """Decides the current version of each identifier that is new, or whose files have moved or were withdrawn."""
    files_have_moved = bool(run.db.value("order_files"))
    if files_have_moved:
        run.db.run("rank_moved_files")
    _refuse_samples_among_real_records(run)
    reports_have_changed = conclude_reported_isins(run)
    run.rank_versions(everywhere=files_have_moved or reports_have_changed)
    _report_outranked_versions(run)


def count_older_versions(db: Database) -> int:
    """Returns how many of this run's records lost to a version with a later timestamp."""
    return int(db.value("count_older_versions"))


def _refuse_samples_among_real_records(run: StoreRun) -> None:
    if not any(file.has_samples or file.has_real_records for file in run.files.files):
        return
    had_samples, had_real, sample_file, real_file = run.db.row("samples_and_real_records")
    advice = "Their identifiers are made up, so keep samples in a store of their own. Nothing was stored"
    if sample_file and (had_real or real_file):
        others = "the store has real ones" if had_real else f"{real_file} has real ones"
        raise InputError(f"{sample_file}: holds sample records, and {others}. {advice}")
    # Release 0.1.0 let the two mix, and such a store must still take its nights.
    if real_file and had_samples and not had_real:
        raise InputError(f"{real_file}: holds records that are no samples, and the store holds samples. {advice}")


def _report_outranked_versions(run: StoreRun) -> None:
    """Warns of each version that lost for another reason than being older."""
    if not run.db.value("count_outranked"):
        return
    cause = (
        pl.when(col("value").is_null())
        .then(pl.format("it has no timestamp, and another version is stamped {}", "winner_stamped"))
        .otherwise(pl.format("another version is stamped {}, which lies in the future", "winner_stamped"))
    )
    rule = RULES["version.outranked"]
    findings = run.db.frame("outranked_rows").with_columns(
        rule=pl.lit(rule.id),
        attribute=pl.lit("last_update_date_time"),
        message=pl.format(rule.message, cause),
        error=False,
    )
    run.add_file_findings(findings)
