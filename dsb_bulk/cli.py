"""The command line: a thin shell over the functions of the same names. Heavy imports wait until one is needed."""

from __future__ import annotations

import functools
import inspect
import io
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

import dsb_bulk

from . import process, terminal
from .errors import DsbBulkError, InputError
from .imports import without

if TYPE_CHECKING:
    from .report.result import Result

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)
lists = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
app.add_typer(lists, name="codesets", help="Manage code lists and reference data.\n\nExample: dsb-bulk codesets list")

Files = Annotated[list[str], Argument(metavar="FILE...", help="Files, folders or globs; - for standard input.")]
Store = Annotated[Path, Option(metavar="DB", help="The DuckDB store.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="The folder for the outputs.")]
AsOf = Annotated[
    str | None, Option(metavar="DATE", help="Expire local ISINs and date breaks by this day [default: today].")
]
NoCreate = Annotated[bool, Option("--no-create", help="Only look identifiers up; make no local ones.")]
Wait = Annotated[float, Option(metavar="SECONDS", help="How long to wait for a store that is in use.")]
Codesets = Annotated[Path | None, Option(metavar="DIR", help="A folder of your own code lists and reference data.")]
Shown = Annotated[str, Option("--format", metavar="table|csv|json", help="How to print it.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Print errors only.")]


def _shared(
    format: Annotated[str, Option(metavar="parquet|csv|xlsx|jsonl", help="The format of the outputs.")] = "parquet",
    codesets: Codesets = None,
    product: Annotated[
        str | None, Option(metavar="NAME", help="For a table without one, such as Rates.Swap.Basis.")
    ] = None,
    level: Annotated[str | None, Option(metavar="ISIN|UPI", help="For a table without one.")] = None,
    map: Annotated[
        list[str] | None, Option(metavar="HEADER=COLUMN", help="What a header of yours means. Repeatable.")
    ] = None,
    sheet: Annotated[str | None, Option(metavar="NAME", help="The sheet of a workbook, by name or number.")] = None,
    date_order: Annotated[str | None, Option(metavar="dmy|mdy", help="For dates such as 01/02/2027.")] = None,
    decimal: Annotated[str | None, Option(metavar="point|comma", help="For numbers such as 1,234.")] = None,
    max_rejected: Annotated[str | None, Option(metavar="N|N%", help="Exit 1 above this many rejected rows.")] = None,
    threads: Annotated[int | None, Option(metavar="N", help="The most threads to use [default: all cores].")] = None,
    memory_limit: Annotated[
        str | None, Option(metavar="SIZE", help="Spill to disk to stay near this [default: 2GB].")
    ] = None,
    batch_size: Annotated[int | None, Option(metavar="ROWS", help="Rows handled at a time.")] = None,
    wait: Wait = 60,
    json: Json = False,
    quiet: Quiet = False,
) -> None:
    """The options of every command that reads rows."""


def _pairs(mappings: list[str] | None) -> dict[str, str]:
    if wrong := [each for each in mappings or () if "=" not in each]:
        raise InputError(f"--map takes HEADER=COLUMN, such as Ccy=notional_currency, not {wrong[0]}")
    return {header: column.strip() for header, _, column in (each.rpartition("=") for each in mappings or ())}


def run_command(command: Callable[..., Result]) -> Callable[..., None]:
    """Registers a command that reads rows: adds the shared options, shows progress, prints the summary and exits."""

    @functools.wraps(command)
    def run(*, json: bool, quiet: bool, **options: Any) -> None:
        if options["threads"] and options["threads"] > 0:
            # Both libraries read these once, when they are imported.
            os.environ["POLARS_MAX_THREADS"] = os.environ["OMP_NUM_THREADS"] = str(options["threads"])
        with terminal.progress(quiet=quiet) as progress:
            result = command(**options | {"map": _pairs(options["map"]), "progress": progress, "frames": False})
        if json:
            terminal.print_json(result.summary)
        elif not quiet:
            print(result)
        elif not result.ok:
            print(result.summary["verdict"], file=sys.stderr)
        raise typer.Exit(result.summary["exit_status"])

    # The real `Result` would import polars.
    own, shared = (
        inspect.signature(each, eval_str=True, locals={"Result": None}).parameters.values()
        for each in (command, _shared)
    )
    parameters = [each for each in (*own, *shared) if each.kind != each.VAR_KEYWORD]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return app.command()(run)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"dsb-bulk {dsb_bulk.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, Option("--version", callback=_version, is_eager=True, help="Print the version.")] = False,
) -> None:
    """Validate, name and store DSB requests and records, and tie each OTC ISIN to its UPI.

    Exit status: 0 within limits; 1 over a limit, or nothing accepted; 2 could not run.

    Example: dsb-bulk migrate daily/ --store dsb.duckdb --out out
    """


@run_command
def check(
    files: Files,
    out: Out = None,
    store: Annotated[Path | None, Option(metavar="DB", help="A store in which to look up underliers.")] = None,
    spark: Annotated[str | None, Option(metavar="MASTER", help="Run on Spark, such as local[4] or yarn.")] = None,
    **options: Any,
) -> Result:
    """Validate, normalize and derive requests and records. No rejected row is allowed by default.

    Example: dsb-bulk check requests.xlsx --out out --format xlsx
    """
    if spark is None:
        return dsb_bulk.check(files, out=out, store=store, **options)
    from .spark.command import check_on

    return check_on(spark, files, out, store, options)


@run_command
def load(files: Files, store: Store, out: Out = None, as_of: AsOf = None, **options: Any) -> Result:
    """Store records that the DSB issued.

    Example: dsb-bulk load Rates-20260105.records --store dsb.duckdb
    """
    return dsb_bulk.load(files, store=store, out=out, as_of=as_of, **options)


@run_command
def issue(
    files: Files, store: Store, out: Out = None, no_create: NoCreate = False, as_of: AsOf = None, **options: Any
) -> Result:
    """Give each request its identifier: the stored one, else a new local one.

    Example: dsb-bulk issue requests.csv --store dsb.duckdb --out out
    """
    return dsb_bulk.issue(files, store=store, out=out, no_create=no_create, as_of=as_of, **options)


@run_command
def migrate(
    store: Store,
    files: Annotated[
        list[str] | None, Argument(metavar="[FILE...]", help="Files, folders or globs of records.")
    ] = None,
    out: Out = None,
    full: Annotated[bool, Option("--full", help="Write the crosswalk of every stored ISIN.")] = False,
    no_create: NoCreate = False,
    as_of: AsOf = None,
    max_breaks: Annotated[str | None, Option(metavar="N|N%", help="Exit 1 above this many open breaks.")] = None,
    **options: Any,
) -> Result:
    """The nightly job: load records, give each ISIN its parent, and reconcile.

    Example: dsb-bulk migrate daily/ --store dsb.duckdb --out out --max-rejected 1%
    """
    return dsb_bulk.migrate(
        files, store=store, out=out, full=full, no_create=no_create, as_of=as_of, max_breaks=max_breaks, **options
    )


@app.command()
def sql(query: str, store: Store, format: Shown = "table", json: Json = False, wait: Wait = 60) -> None:
    """Run a read-only query.

    Example: dsb-bulk sql "SELECT outcome, count(*) FROM crosswalk GROUP BY ALL" --store dsb.duckdb
    """
    terminal.show(dsb_bulk.sql(query, store, wait=wait), "json" if json else format)


@app.command()
def export(
    store: Store,
    out: Annotated[str, Option(metavar="PATH", help="A file or a folder; - for standard output.")] = "-",
    format: Annotated[str | None, Option(metavar="jsonl|parquet|csv|xlsx", help="jsonl is the DSB's own JSON.")] = None,
    level: Annotated[str | None, Option(metavar="ISIN|UPI", help="One level only.")] = None,
    origin: Annotated[str | None, Option(metavar="dsb|local", help="One origin only.")] = None,
    wait: Wait = 60,
    quiet: Quiet = False,
) -> None:
    """Write the stored records.

    Example: dsb-bulk export --store dsb.duckdb --out records.jsonl
    """
    file, count = dsb_bulk.export(store, out, format=format, level=level, origin=origin, wait=wait).row(0)
    if file != "-" and not quiet:
        print(f"{count:,} records written to {file}")


@app.command()
def explain(
    identifier: Annotated[str, Argument(metavar="ID")], store: Store, json: Json = False, wait: Wait = 60
) -> None:
    """Tell the story of one ISIN or UPI.

    Example: dsb-bulk explain EZ4G5P8L56T7 --store dsb.duckdb
    """
    story = dsb_bulk.explain(identifier, store, wait=wait)
    if json:
        terminal.print_json(story.to_dict())
    else:
        print(story)


@app.command()
def products(
    containing: Annotated[str | None, Argument(metavar="[TEXT]", help="Only products with this in their name.")] = None,
    format: Shown = "table",
    json: Json = False,
) -> None:
    """List the products, their columns and the evidence for their names.

    Example: dsb-bulk products Rates.Swap
    """
    found = dsb_bulk.products(containing)
    if format == "table" and not json:
        terminal.show_products(found)
    else:
        terminal.show(found, "json" if json else format)


@app.command()
def sample(
    out: Annotated[Path, Option(metavar="PATH", help="A file, or a folder to put sample.records in.")] = Path(
        "sample.records"
    ),
    rows: Annotated[int, Option(metavar="N", help="How many lines to write.")] = 1000,
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same file.")] = 0,
    faulty: Annotated[str, Option(metavar="SHARE", help="The share of rows with a fault, such as 0.05 or 5%.")] = "1%",
    kind: Annotated[
        str, Option(metavar="mixed|isins|requests", help="ISINs with some UPIs, ISINs alone, or requests.")
    ] = "mixed",
    quiet: Quiet = False,
) -> None:
    """Write synthetic DSB data. Its identifiers are made up.

    Example: dsb-bulk sample --rows 100000 --faulty 2% --out sample.records
    """
    file, written, spoilt = dsb_bulk.sample(out, rows=rows, seed=seed, faulty=faulty, kind=kind).row(0)
    if not quiet:
        print(f"{written:,} synthetic rows, {spoilt:,} of them faulty, written to {file}")


@lists.command("list")
def list_codesets(codesets: Codesets = None, format: Shown = "table", json: Json = False) -> None:
    """Show each table's source, date and size.

    Example: dsb-bulk codesets list --codesets lists/
    """
    terminal.show(dsb_bulk.codesets(codesets), "json" if json else format)


@lists.command("import")
def import_codesets(
    checkout: Annotated[Path, Argument(help="A checkout of the DSB's Product-Definitions repository.")],
    codesets: Annotated[Path, Option(metavar="DIR", help="The folder to fill.")],
    json: Json = False,
) -> None:
    """Fill a folder with the DSB's own lists, and say what changed.

    Example: dsb-bulk codesets import Product-Definitions --codesets lists/
    """
    changes = dsb_bulk.codesets(codesets, import_from=checkout)
    if json:
        terminal.show(changes, "json")
    else:
        terminal.show_changes(changes)


def main() -> None:
    process.keep_freed_memory()
    process.start_no_idle_threads()
    process.seldom_collect_garbage()
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Under cron the locale is often ASCII, and a user's text is not.
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="backslashreplace")
    # Importing these would take longer than a small run.
    unneeded = () if any(word.startswith("--spark") for word in sys.argv) else ("pandas", "hypothesis", "pyspark")
    try:
        with without(*unneeded):
            app(prog_name="dsb-bulk")
    except (DsbBulkError, OSError, MemoryError) as error:
        print(f"dsb-bulk: {terminal.reason(error)}", file=sys.stderr)
        sys.exit(2)
    except Exception as error:
        # Status 1 means that the run was made, so a fault of ours must not end with it.
        if os.environ.get("DSB_BULK_DEBUG"):
            raise
        print(
            f"dsb-bulk: internal error, nothing was stored: {error!r}. DSB_BULK_DEBUG=1 shows where.", file=sys.stderr
        )
        sys.exit(2)
