"""The commands that answer for a user's own book."""

from __future__ import annotations

import sys
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

import dsb_bulk

from ..errors import InputError
from . import terminal
from .app import run_command
from .options import Files, Out, Store

if TYPE_CHECKING:
    from ..report.result import Result

_PRINTED = ("table", "csv", "json")
#: On a screen, the identifier and the reason say as much.
_LEFT_OFF_SCREEN = ("file", "row", "input_identifier", "superseded_by", "suggestion")


def _print_answers(result: Result, format: str) -> None:
    """Standard output holds the answers and nothing else, so that it can be piped."""
    answers = result.answers
    if format == "table":
        shown = [name for name in answers.columns if name not in (*_LEFT_OFF_SCREEN, "reason")]
        answers = answers[[*shown, "reason"]]
    terminal.show(answers, format)
    if not result.ok:
        print(result.summary["verdict"], file=sys.stderr)


def choose_printed_format(context: typer.Context) -> str:
    source = context.get_parameter_source("format")
    format = "table" if source and source.name == "DEFAULT" else context.params["format"].lower()
    if format not in _PRINTED and source and source.name == "DEFAULT_MAP":
        # The settings name the format of output files.
        format = "table"
    if format not in _PRINTED:
        raise InputError(f"--format takes table, csv or json, not {format}, unless --out is given")
    return "json" if context.params["json"] else str(format)


@run_command
def lookup(
    context: typer.Context,
    files: Annotated[
        list[str],
        Argument(metavar="FILE|ID...", help="Files, folders, globs or identifiers. Give - for standard input."),
    ],
    store: Store,
    out: Out = None,
    run: Annotated[int | None, Option(metavar="N", help="Answer as this run left the store.")] = None,
    as_of: Annotated[
        str | None, Option(metavar="DATE", help="Answer as the last run dated on or before this day left the store.")
    ] = None,
    max_unanswered: Annotated[str | None, Option(metavar="N|N%", help="The most OTC rows that may lack a UPI.")] = None,
    **options: Any,
) -> Result:
    """Put the UPI beside each trade that has an ISIN.

    Every row of your table comes back, in order. Without --out the answers are printed, and --format takes table,
    csv or json.

    Example: dsb-bulk lookup book.xlsx --store dsb.duckdb --out out --format xlsx
    """
    options |= {"store": store, "run": run, "as_of": as_of, "max_unanswered": max_unanswered}
    if out is not None:
        return dsb_bulk.lookup(files, out=out, **options)
    format = choose_printed_format(context)
    options |= {"format": None, "frames": True, "progress": None}
    result = dsb_bulk.lookup(files, **options)
    # Until then a terminal's progress line takes in whatever is printed.
    context.call_on_close(partial(_print_answers, result, format))
    raise typer.Exit(result.summary["exit_status"])


@run_command
def verify(
    files: Files,
    store: Store,
    out: Out = None,
    max_disagreeing: Annotated[
        str | None, Option(metavar="N|N%", help="The most trades that may disagree [default: 0].")
    ] = None,
    max_unchecked: Annotated[str | None, Option(metavar="N|N%", help="The most trades that may be unchecked.")] = None,
    **options: Any,
) -> Result:
    """Check that each trade fits the ISIN or UPI that it reports.

    It reads DTCC's CSV, EMIR's auth.030 and auth.107, or a table of your own. Each trade agrees, disagrees or is
    unchecked.

    Example: dsb-bulk verify reports.xml --store dsb.duckdb --out out
    """
    options |= {"max_disagreeing": max_disagreeing, "max_unchecked": max_unchecked}
    return dsb_bulk.verify(files, store=store, out=out, **options)
