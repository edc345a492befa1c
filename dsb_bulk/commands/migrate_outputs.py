"""Writes what a migration hands on: the crosswalk and its changes, the breaks, the successors and the requests."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from ..reconcile import results, upi_changes
from ..reconcile.progress import read_coverage
from ..reconcile.requests import read_outstanding_requests, store_requests
from ..reconcile.results import PublishedTo
from ..reconcile.run import StoreRun
from ..report import output_columns
from ..report.plurals import count_of
from ..store import crosswalk
from .context import CommandContext
from .request_outputs import write_requests


def find_published_to(context: CommandContext) -> PublishedTo:
    """Returns how far this run's answers get, if it ends well."""
    if context.settings.out:
        return PublishedTo.FILES
    if context.settings.frames:
        return PublishedTo.RESULT
    return PublishedTo.SUMMARY


def _read_crosswalk(
    context: CommandContext, run: StoreRun, passthrough: Mapping[str, list[str]], *, since: int, everything: bool
) -> Iterator[pl.DataFrame]:
    """Yields the answers, with the user's own columns of the tables that the ISINs came in."""
    if not passthrough:
        yield from results.read_crosswalk(run, since=since, everything=everything)
        return

    rows = results.read_table_rows(run.db, passthrough, since=since, everything=everything)
    ours = (*(column.name for column in crosswalk.IN_OUTPUT), "file", "input")
    cells = output_columns.attach_cells(rows.drop("row"), passthrough, ours).drop("file", "input")
    cells = context.sheet_cells.restore(cells, rows["file", "row"], passthrough, ours)
    for part in results.read_crosswalk(run, since=since, everything=everything):
        yield part.join(cells, "isin", how="left", maintain_order="left")


def _write_upi_changes(context: CommandContext, run: StoreRun, *, since: int) -> dict[str, Any]:
    """Writes `upi_changes`, and returns its part of the summary."""
    context.write("upi_changes", upi_changes.read_upi_changes(run, since=since))
    by_cause = upi_changes.count_upi_changes(run.db, since=since)
    return {
        "upi_changes": by_cause["changes"].sum(),
        "upis_replaced": by_cause["replaced"].sum(),
        "upi_changes_by_cause": dict(by_cause["cause", "changes"].rows()),
        "top_upi_changes": upi_changes.read_first_upi_changes(run.db, since=since).to_dicts(),
    }


def _count_coverage(run: StoreRun) -> dict[str, Any]:
    """Returns the summary's counts of the ISINs that are not Deleted."""
    coverage = read_coverage(run.db)
    live = int(coverage["isins"].sum())
    return {
        "coverage": coverage.to_dicts(),
        "isins_live": live,
        "isins_unanswered": live - int(coverage["isins_with_reportable_upi"].sum()),
    }


def write_answers(
    context: CommandContext,
    run: StoreRun,
    requests: Iterator[pl.DataFrame],
    *,
    since: int,
    everything: bool,
    passthrough: Mapping[str, list[str]],
) -> dict[str, Any]:
    """Writes the outputs, and returns their counts for the summary.

    Args:
        context: Takes the outputs.
        run: A run that has reconciled.
        requests: The result of `start_requests`.
        since: The first run whose changes are written.
        everything: Write the crosswalk of all stored ISINs.
        passthrough: The user's own columns of each table that was read.
    """
    context.write("crosswalk", _read_crosswalk(context, run, passthrough, since=since, everything=everything))
    change_counts = _write_upi_changes(context, run, since=since)
    context.write("breaks", results.read_open_breaks(run))
    context.write("superseded", results.read_superseded(run))
    store_requests(run, requests)
    request_counts = write_requests(context, read_outstanding_requests(run))

    break_states = context.summary_counts.counts["breaks_by_state"]
    return {
        **change_counts,
        **request_counts,
        **_count_coverage(run),
        **results.count_totals(run.db, since=since),
        "breaks_open": break_states.total(),
        "breaks_new": break_states["new"],
        "since_run": since - 1,
    }


def describe_answers(counts: Mapping[str, Any]) -> list[str]:
    """Returns the notes on the result of `write_answers`."""
    notes = []
    if counts["upis_replaced"]:
        notes.append(
            f"{count_of(counts['upis_replaced'], 'change replaces', 'changes replace')} one DSB UPI by another. "
            "Trade reports with the old UPI must be corrected; see upi_changes."
        )
    notes += _describe_local_parents(counts)
    if counts["cannot_request"]:
        notes.append(
            f"{count_of(counts['cannot_request'], 'local parent')} cannot be requested today; "
            "cannot-request says why, and what to do."
        )
    return notes


def _describe_local_parents(counts: Mapping[str, Any]) -> list[str]:
    waiting = counts["to_request"] + counts["cannot_request"]
    if not waiting:
        return []
    whose = "its" if waiting == 1 else "their"
    missing = f"no DSB UPI of {whose} product is stored" if counts["stored_dsb_upis"] else "no DSB UPI is stored at all"
    return [
        f"{count_of(waiting, 'parent is', 'parents are')} local: {missing}. Load the DSB's UPI files; "
        f"{counts['to_request']:,} can be requested with to-request.jsonl."
    ]
