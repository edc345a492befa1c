"""From facts to conclusions, in order. A night does this for what it touches, and `audit` for everything."""

from __future__ import annotations

import polars as pl

from ..catalog import ISIN_LEVEL, UPI_LEVEL
from ..errors import InputError
from ..rules.registry import RULES
from .completion import complete_stored_records
from .fed_back import recognise_fed_back_parents
from .firds import conclude_reported_isins
from .journal import update_journal
from .local_records import supersede_local_isins
from .parents import choose_parents, derive_parent_keys
from .rekeying import rekey_local_upis
from .run import StoreRun

col = pl.col


def _refuse_samples_among_real_records(run: StoreRun) -> None:
    if not any(file.has_samples or file.has_real_records for file in run.files.files):
        return
    had_samples, had_real, sample_file, real_file = run.db.run("samples_and_real_records").fetchall()[0]
    advice = "Their identifiers are made up, so keep samples in a store of their own. Nothing was stored"
    if sample_file and (had_real or real_file):
        others = "the store has real ones" if had_real else f"{real_file} has real ones"
        raise InputError(f"{sample_file}: holds sample records, and {others}. {advice}")
    # Release 0.1.0 let the two mix, and such a store must still take its nights.
    if real_file and had_samples and not had_real:
        raise InputError(f"{real_file}: holds records that are no samples, and the store holds samples. {advice}")


def _report_outranked_versions(run: StoreRun) -> None:
    """Nothing loses in silence, except to a record that is simply newer; those are counted."""
    if not run.db.value("SELECT count(*) FROM outranked"):
        return
    cause = (
        pl.when(col("value").is_null())
        .then(pl.format("it has no timestamp, and another version is stamped {}", "winner_stamped"))
        .otherwise(pl.format("another version is stamped {}, which lies in the future", "winner_stamped"))
    )
    rule = RULES["version.outranked"]
    run.add_file_findings(
        run.db.frame("outranked_rows").with_columns(
            rule=pl.lit(rule.id),
            attribute=pl.lit("last_update_date_time"),
            message=pl.format(rule.message, cause),
            error=False,
        )
    )


def _choose_current_versions(run: StoreRun) -> None:
    db = run.db
    if have_moved := db.value("order_files"):
        db.run("rank_moved_files")
    _refuse_samples_among_real_records(run)
    have_reports = conclude_reported_isins(run)
    run.rank_versions(everywhere=bool(have_moved or have_reports))
    _report_outranked_versions(run)


def _choose_until_settled(run: StoreRun) -> None:
    while choose_parents(run) and rekey_local_upis(run, dependent=True, afresh=False):
        pass


def _link_isins(run: StoreRun) -> None:
    db = run.db
    if db.value("regroup_siblings"):
        db.run("drop_empty_groups")
    derive_parent_keys(run, swaptions=False)
    if db.values["whole_store"]:
        rekey_local_upis(run, dependent=False, afresh=True)
    choose_parents(run)

    # A swaption's parent names the parent of its swap, so swaptions come second.
    derive_parent_keys(run, swaptions=True)
    rekey_local_upis(run, dependent=True, afresh=db.values["whole_store"])
    _choose_until_settled(run)
    if recognise_fed_back_parents(run):
        _choose_until_settled(run)


def reconcile(run: StoreRun) -> None:
    """Brings versions, parents, breaks and the journal up to date with all that the run has added."""
    db = run.db
    run.files.save()
    _choose_current_versions(run)
    supersede_local_isins(run)
    complete_stored_records(run, ISIN_LEVEL)
    _link_isins(run)
    complete_stored_records(run, UPI_LEVEL)
    db.run("find_touched")
    db.run("find_breaks")
    if db.value("has_rejections"):
        db.run("set_open_rejections")
    update_journal(db)
