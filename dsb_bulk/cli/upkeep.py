"""The commands that check and correct a store."""

from __future__ import annotations

from typing import Annotated

from typer import Argument, Option

import dsb_bulk

from . import terminal
from .app import app, limit_threads, report_and_exit
from .options import Format, Json, Memory, Out, Publish, Quiet, Store, Threads, Wait


@app.command()
def audit(
    store: Store,
    repair: Annotated[bool, Option("--repair", help="Correct what differs, as a new run.")] = False,
    out: Out = None,
    publish: Publish = None,
    format: Format = "parquet",
    threads: Threads = None,
    memory_limit: Memory = None,
    wait: Wait = 60,
    json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Check the store's answers against its records.

    Every answer is worked out again on a copy of the store. If any differs, it is listed and the exit status is 1.

    Example: dsb-bulk audit --store dsb.duckdb
    """
    limit_threads(threads)
    result = dsb_bulk.audit(
        store,
        repair=repair,
        out=out,
        publish=publish,
        format=format,
        threads=threads,
        memory_limit=memory_limit,
        wait=wait,
        frames=False,
    )
    report_and_exit(result, json=json, quiet=quiet, more=terminal.list_differences(result.summary))


@app.command()
def undo(
    run: Annotated[int, Argument(metavar="RUN", help="The number of the run, as in its report or in the view runs.")],
    store: Store,
    out: Out = None,
    publish: Publish = None,
    format: Format = "parquet",
    threads: Threads = None,
    memory_limit: Memory = None,
    wait: Wait = 60,
    json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Take back what a run loaded, issued or waived.

    The undo is a new run, so the store still knows what it answered in between.

    Example: dsb-bulk undo 12 --store dsb.duckdb
    """
    limit_threads(threads)
    result = dsb_bulk.undo(
        run,
        store=store,
        out=out,
        publish=publish,
        format=format,
        threads=threads,
        memory_limit=memory_limit,
        wait=wait,
        frames=False,
    )
    report_and_exit(result, json=json, quiet=quiet)


@app.command()
def waive(
    identifier: Annotated[str, Argument(metavar="IDENTIFIER", help="The ISIN or UPI that has the breaks.")],
    store: Store,
    reason: Annotated[str, Option(metavar="TEXT", help="Why the breaks do not count. It is listed beside them.")],
    publish: Publish = None,
    wait: Wait = 60,
    json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Stop an identifier's open breaks from failing the night.

    They stay listed. They count towards the limits again if they change.

    Example: dsb-bulk waive EZ4G5P8L56T7 --reason "Raised with the DSB" --store dsb.duckdb
    """
    result = dsb_bulk.waive(identifier, store=store, reason=reason, publish=publish, wait=wait)
    report_and_exit(result, json=json, quiet=quiet)
