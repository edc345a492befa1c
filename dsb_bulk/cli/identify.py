"""The command that finds the UPIs of trades without identifiers."""

from __future__ import annotations

import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

import dsb_bulk

from ..errors import InputError
from . import terminal
from .app import run_command
from .options import Files, Out
from .trades import choose_printed_format

if TYPE_CHECKING:
    from ..report.result import Result

#: On a screen, the reason says what is needed, and the rest would not fit.
_LEFT_OFF_SCREEN = ("file", "row", "needs", "candidates", "product_key", "classification_type", "short_name")


def _print_answers(result: Result, format: str) -> None:
    """Prints the answers, and nothing else on standard output, so that it can be piped."""
    import polars as pl

    answers = result.answers
    if format == "table":
        shown = [name for name in answers.columns if name not in (*_LEFT_OFF_SCREEN, "reason")]
        answers = answers[[*shown, "reason"]].with_columns(pl.col("assumed").list.join(", "))
    terminal.show(answers, format)
    if not result.ok:
        print(result.summary["verdict"], file=sys.stderr)


@run_command
def identify(
    context: typer.Context,
    files: Files,
    store: Annotated[
        Path | None, Option(metavar="DB", help="The DuckDB store. It is required, except with --draft-mapping.")
    ] = None,
    out: Out = None,
    draft_mapping: Annotated[
        Path | None, Option(metavar="FILE", help="Write a first --mapping from these tables, and do nothing else.")
    ] = None,
    max_unanswered: Annotated[str | None, Option(metavar="N|N%", help="The most trades that may lack a UPI.")] = None,
    **options: Any,
) -> Result:
    """Find the UPI of each trade from its terms.

    It reads a blotter or FpML. A mapping file says what your own columns and words mean; start one with
    --draft-mapping. Without --out the answers are printed, and --format takes table, csv or json.

    Example: dsb-bulk identify blotter.csv --mapping firm.toml --store dsb.duckdb --out out
    """
    if draft_mapping is not None:
        options["format"] = None
        dsb_bulk.draft_mapping(files, draft_mapping, store=store, **options)
        if not context.params["quiet"]:
            context.call_on_close(partial(print, f"Wrote {draft_mapping}. Edit it, and then give it as --mapping."))
        raise typer.Exit
    if store is None:
        raise InputError("identify needs --store, unless it is to --draft-mapping")

    options |= {"store": store, "max_unanswered": max_unanswered}
    if out is not None:
        return dsb_bulk.identify(files, out=out, **options)
    format = choose_printed_format(context)
    options |= {"format": None, "frames": True, "progress": None}
    result = dsb_bulk.identify(files, **options)
    # Until then a terminal's progress line takes in whatever is printed.
    context.call_on_close(partial(_print_answers, result, format))
    raise typer.Exit(result.summary["exit_status"])
