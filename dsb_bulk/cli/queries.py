"""The commands that ask a store."""

from __future__ import annotations

from typing import Annotated

from typer import Argument, Option

import dsb_bulk

from ..report.plurals import count_of
from . import streams, terminal
from .app import app
from .options import Json, Quiet, Shown, Store, Wait


@app.command()
def sql(
    query: Annotated[str, Argument(metavar="QUERY", help="A query in DuckDB's SQL.")],
    store: Store,
    format: Shown = "table",
    json: Json = False,
    wait: Wait = 60,
) -> None:
    """Run a read-only SQL query on the store.

    The main views are crosswalk, isins, upis, breaks, upi_changes and runs.

    Example: dsb-bulk sql "SELECT isin, reportable_upi FROM crosswalk LIMIT 5" --store dsb.duckdb
    """
    terminal.show(dsb_bulk.sql(query, store, wait=wait), "json" if json else format)


@app.command()
def export(
    store: Store,
    out: Annotated[str, Option(metavar="PATH", help="A file or a folder. Give - for standard output.")] = "-",
    format: Annotated[
        str | None, Option(metavar="jsonl|parquet|csv|xlsx", help="The format to write. jsonl is the DSB's own JSON.")
    ] = None,
    level: Annotated[str | None, Option(metavar="ISIN|UPI", help="Write only ISINs, or only UPIs.")] = None,
    origin: Annotated[
        str | None, Option(metavar="dsb|local", help="Write only the DSB's records, or only local ones.")
    ] = None,
    wait: Wait = 60,
    quiet: Quiet = False,
) -> None:
    """Write the stored records as DSB JSON or as a table.

    Example: dsb-bulk export --store dsb.duckdb --out records.jsonl
    """
    file, count = dsb_bulk.export(store, out, format=format, level=level, origin=origin, wait=wait).row(0)
    if file != "-" and not quiet:
        with streams.optional_printing():
            print(f"{count_of(count, 'record')} written to {file}")


@app.command()
def explain(
    identifier: Annotated[str, Argument(metavar="ID", help="An ISIN or a UPI.")],
    store: Store,
    json: Json = False,
    wait: Wait = 60,
) -> None:
    """Show the record, parent, history and breaks of an ISIN or UPI.

    Example: dsb-bulk explain EZ4G5P8L56T7 --store dsb.duckdb
    """
    story = dsb_bulk.explain(identifier, store, wait=wait)
    if json:
        terminal.print_json(story.to_dict())
    else:
        print(story)
