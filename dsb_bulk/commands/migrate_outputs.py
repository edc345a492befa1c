"""Writes what a migration hands on: the crosswalk, the breaks, the successors and the requests."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from ..reconcile import results
from ..reconcile.requests import read_outstanding_requests, store_requests
from ..reconcile.results import PublishedTo
from ..reconcile.run import StoreRun
from ..report import output_columns
from ..report.plurals import count_of
from ..report.writers import write_lines
from ..store import crosswalk
from .context import CommandContext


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


def _write_requests(context: CommandContext, outstanding: Iterator[pl.DataFrame]) -> dict[str, int]:
    refused, ready = [], 0

    def lines() -> Iterator[pl.Series]:
        nonlocal ready
        for part in outstanding:
            refused.append(part.drop_nulls("reason")["upi", "reason"].with_columns(origin=pl.lit("local")))
            ready += part["reason"].null_count()
            yield part.filter(pl.col("reason").is_null())["request"]

    if context.settings.out:
        with context.outputs.open(context.settings.out / "to-request.jsonl") as file:
            write_lines(file, lines())
    else:
        list(lines())
    context.write("cannot-request", refused)
    return {"to_request": ready, "cannot_request": sum(part.height for part in refused)}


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
    context.write("breaks", results.read_open_breaks(run))
    context.write("superseded", results.read_superseded(run))
    store_requests(run, requests)
    request_counts = _write_requests(context, read_outstanding_requests(run))

    break_states = context.summary_counts.counts["breaks_by_state"]
    return {
        **request_counts,
        **results.count_totals(run.db, since=since),
        "breaks_open": break_states.total(),
        "breaks_new": break_states["new"],
        "since_run": since - 1,
    }


def describe_local_parents(counts: Mapping[str, Any]) -> list[str]:
    """Returns the note that says how many parents are local, and what to do."""
    waiting = counts["to_request"] + counts["cannot_request"]
    if not waiting:
        return []
    whose = "its" if waiting == 1 else "their"
    missing = f"no DSB UPI of {whose} product is stored" if counts["stored_dsb_upis"] else "no DSB UPI is stored at all"
    return [
        f"{count_of(waiting, 'parent is', 'parents are')} local: {missing}. Load the DSB's UPI files; "
        f"{counts['to_request']:,} can be requested with to-request.jsonl."
    ]
