"""Writes what a migration hands on: the crosswalk, the breaks, the successors and the requests."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from enum import IntEnum
from typing import Any

import polars as pl

from ..reconcile.requests import store_requests
from ..reconcile.run import StoreRun
from ..report import output_columns
from ..report.plurals import count_of
from ..report.writers import write_lines
from .context import CommandContext


class PublishedTo(IntEnum):
    """How far a run's answers get. A run reports all that has changed since the last one that got as far."""

    SUMMARY = 0
    RESULT = 1
    FILES = 2


def find_published_to(context: CommandContext) -> PublishedTo:
    return (
        PublishedTo.FILES
        if context.settings.out
        else PublishedTo.RESULT
        if context.settings.frames
        else PublishedTo.SUMMARY
    )


def _read_crosswalk(
    context: CommandContext, run: StoreRun, own: Mapping[str, list[str]], **window: Any
) -> Iterator[pl.DataFrame]:
    carried = None
    if own:
        from ..contracts import CROSSWALK

        rows = run.db.frame("own_columns", pl.DataFrame({"file": list(own)}), **window)
        ours = (*CROSSWALK.types, "file", "input")
        carried = output_columns.attach_cells(rows.drop("row"), own, ours).drop("file", "input")
        carried = context.sheet_cells.restore(carried, rows["file", "row"], own, ours)
    for part in run.db.frames("run_crosswalk", run.pool.rows, **window):
        yield (part if carried is None else part.join(carried, "isin", how="left", maintain_order="left"))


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
    own: Mapping[str, list[str]],
) -> dict[str, Any]:
    """The crosswalk has what changed from run `since` on. Returns the counts for the summary."""
    db = run.db
    read_in = db.value("SELECT coalesce(repeats_run, run) FROM run_log WHERE run = $run")
    context.write("crosswalk", _read_crosswalk(context, run, own, since=since, everything=everything, read_in=read_in))
    context.write("breaks", db.frames("open_breaks", run.pool.rows))
    context.write("superseded", db.frames("FROM superseded ORDER BY identifier", run.pool.rows))
    store_requests(run, requests)
    counts = _write_requests(context, db.frames("outstanding_requests", run.pool.rows))
    states = context.summary_counts.counts["breaks_by_state"]
    counts |= db.frame("totals", since=since).row(0, named=True)
    return counts | {"breaks_open": states.total(), "breaks_new": states["new"], "since_run": since - 1}


def describe_local_parents(counts: Mapping[str, Any]) -> list[str]:
    if not (waiting := counts["to_request"] + counts["cannot_request"]):
        return []
    whose = "its" if waiting == 1 else "their"
    missing = f"no DSB UPI of {whose} product is stored" if counts["stored_dsb_upis"] else "no DSB UPI is stored at all"
    return [
        f"{count_of(waiting, 'parent is', 'parents are')} local: {missing}. Load the DSB's UPI files; "
        f"{counts['to_request']:,} can be requested with to-request.jsonl."
    ]
