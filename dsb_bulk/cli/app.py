"""The program, and what its commands that read rows have in common."""

from __future__ import annotations

import functools
import inspect
import os
import sys
from collections.abc import Callable, Iterable
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer
from typer import Option

import dsb_bulk

from .. import process, stopping
from ..errors import InputError
from ..version import TEMPLATES_DATE
from . import streams, terminal
from .options import reading_options

if TYPE_CHECKING:
    from ..report.result import Result

_USE_WORKERS = ("check", "issue", "load", "migrate")
#: The commands that give no verdict. With any other word, even a mistyped one, --out is the folder of a run.
_NOT_RUNS = ("codesets", "explain", "export", "products", "sample", "sql", "templates")
#: So little is checked sooner by one thread than it is handed from thread to thread.
_SMALL_BYTES = 250_000
app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)


def _parse_map(mappings: list[str] | None) -> dict[str, str]:
    if wrong := [each for each in mappings or () if "=" not in each]:
        raise InputError(f"--map takes HEADER=COLUMN, such as Ccy=notional_currency, not {wrong[0]}")
    return {header: column.strip() for header, _, column in (each.rpartition("=") for each in mappings or ())}


def find_out_folder(words: list[str]) -> Path | None:
    """The folder that these arguments give a run for its outputs, even if the parser refuses some of them."""
    if not words or words[0] in _NOT_RUNS:
        return None
    folder = None
    for word, following in zip(words, [*words[1:], None], strict=True):
        if word == "--":
            break
        if word == "--out":
            folder = following
        elif word.startswith("--out="):
            folder = word.removeprefix("--out=")
    return None if folder is None else Path(folder)


def limit_threads(threads: int | None) -> None:
    if threads and threads > 0:
        # Both libraries read these once, when they are imported.
        os.environ["POLARS_MAX_THREADS"] = os.environ["OMP_NUM_THREADS"] = str(threads)


def _fit_threads_to_input(options: dict[str, Any]) -> None:
    """polars reads its settings when it is imported, which is before a run knows its size."""
    from .. import formats
    from ..readers import sources

    names = options["files"] or ()
    # Whatever is wrong with a name is for the run to tell.
    with suppress(InputError, OSError):
        paths = [path for name in names if name != "-" for path in sources.files(name, None)]
        files = [path for path in paths if path.is_file()]
        # A pipe and a handover's folder do not tell their size.
        is_small = "-" not in names and files == paths and sum(path.stat().st_size for path in files) <= _SMALL_BYTES
        if is_small and options["threads"] is None and not options["store"]:
            options["threads"] = 1
            limit_threads(1)
        elif sum(formats.estimate_rows(sources.Input(str(path), path)) for path in files) >= formats.LARGE_RUN:
            os.environ.update(process.LARGE_RUN_ENVIRONMENT)


def report_and_exit(result: Result, *, json: bool, quiet: bool, more: Iterable[str] = ()) -> NoReturn:
    """Prints the summary, and exits with the run's own status whether or not that can be printed."""
    if quiet and not json and not result.ok:
        print(result.summary["verdict"], file=sys.stderr)
    is_only_product = json and not stopping.has_committed() and not result.summary["out"]
    with nullcontext() if is_only_product else streams.optional_printing():
        if json:
            terminal.print_json(result.summary)
        elif not quiet:
            print("\n".join([repr(result), *more]))
    raise typer.Exit(result.summary["exit_status"])


def run_command(command: Callable[..., Result]) -> Callable[..., None]:
    """Registers a command that reads rows: adds the shared options, shows progress, prints the summary and exits."""

    @functools.wraps(command)
    def run(*, json: bool, quiet: bool, **options: Any) -> None:
        limit_threads(options["threads"])
        if command.__name__ in _USE_WORKERS and not options.get("spark"):
            _fit_threads_to_input(options)
        with terminal.progress(quiet=quiet) as progress:
            result = command(**options | {"map": _parse_map(options["map"]), "progress": progress, "frames": False})
        report_and_exit(result, json=json, quiet=quiet)

    # The real `Result` would import polars.
    own, shared = (
        inspect.signature(each, eval_str=True, locals={"Result": None}).parameters.values()
        for each in (command, reading_options)
    )
    parameters = [each for each in (*own, *shared) if each.kind != each.VAR_KEYWORD]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return app.command()(run)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"dsb-bulk {dsb_bulk.__version__}, checked against the DSB's templates of {TEMPLATES_DATE}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, Option("--version", callback=_version, is_eager=True, help="Print the version.")] = False,
) -> None:
    """Validate, name and store DSB requests and records, and tie each OTC ISIN to its UPI.

    Exit status: 0 within limits; 1 over a limit, or nothing accepted; 2 could not run.

    Example: dsb-bulk migrate daily/ --store dsb.duckdb --out out
    """
