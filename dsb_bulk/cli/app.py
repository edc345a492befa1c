"""The program, and what its commands that read rows have in common."""

from __future__ import annotations

import functools
import inspect
import os
import sys
from collections.abc import Callable, Iterable
from contextlib import nullcontext, suppress
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer
from typer import Option

from .. import process, stopping
from ..errors import InputError
from ..settings import parse_map
from ..version import TEMPLATES_DATE, __version__
from . import streams, terminal
from .help_pages import ProgramWithJobs
from .options import reading_options

if TYPE_CHECKING:
    from ..report.result import Result

_COMMANDS_WITH_WORKERS = ("check", "issue", "load", "migrate")
#: So little is checked sooner by one thread than it is handed from thread to thread.
_SMALL_BYTES = 250_000

app = typer.Typer(
    cls=ProgramWithJobs,
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


def limit_threads(threads: int | None) -> None:
    """Limits the threads of polars and Arrow. Both read these variables once, when they are imported."""
    if threads and threads > 0:
        os.environ["POLARS_MAX_THREADS"] = str(threads)
        os.environ["OMP_NUM_THREADS"] = str(threads)


def _fit_threads_to_input(options: dict[str, Any]) -> None:
    """Sets polars up for a small or a large run. It must be done before polars is imported, so before the run."""
    from .. import formats
    from ..readers import sources

    names = options["files"] or ()
    # Whatever is wrong with a name is for the run to tell.
    with suppress(InputError, OSError):
        paths = [path for name in names if name != "-" for path in sources.files(name, None)]
        files = [path for path in paths if path.is_file()]
        # A pipe and the folder of a Spark run do not tell their size.
        is_size_known = "-" not in names and files == paths
        may_use_one_thread = is_size_known and options["threads"] is None and not options["store"]
        if may_use_one_thread and sum(path.stat().st_size for path in files) <= _SMALL_BYTES:
            options["threads"] = 1
            limit_threads(1)
        elif sum(formats.estimate_rows(sources.Input(str(path), path)) for path in files) >= formats.LARGE_RUN:
            os.environ.update(process.LARGE_RUN_ENVIRONMENT)


def report_and_exit(result: Result, *, json: bool, quiet: bool, more: Iterable[str] = ()) -> NoReturn:
    """Prints the summary, and exits with the run's own status whether or not that can be printed."""
    if quiet and not json and not result.ok:
        print(result.summary["verdict"], file=sys.stderr)
    # If the JSON is all that the run leaves, then failing to print it is failing.
    is_only_product = json and not stopping.has_committed() and not result.summary["out"]
    with nullcontext() if is_only_product else streams.optional_printing():
        if json:
            terminal.print_json(result.summary)
        elif not quiet:
            print("\n".join([repr(result), *more]))
    raise typer.Exit(result.summary["exit_status"])


def declare_parameters(function: Callable[..., None], parameters: list[inspect.Parameter]) -> None:
    """Gives a wrapper the parameters from which Typer makes its arguments and flags."""
    function.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    function.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}


def _list_named_parameters(function: Callable[..., object]) -> list[inspect.Parameter]:
    # The real `Result` would import polars.
    signature = inspect.signature(function, eval_str=True, locals={"Result": None})
    return [parameter for parameter in signature.parameters.values() if parameter.kind != parameter.VAR_KEYWORD]


def run_command(command: Callable[..., Result]) -> Callable[..., None]:
    """Registers a command that reads rows: adds the shared options, shows progress, prints the summary and exits."""

    @functools.wraps(command)
    def run(*, json: bool, quiet: bool, **options: Any) -> None:
        limit_threads(options["threads"])
        if command.__name__ in _COMMANDS_WITH_WORKERS and not options.get("spark"):
            _fit_threads_to_input(options)
        options["map"] = parse_map(options["map"] or [])
        with terminal.progress(quiet=quiet) as progress:
            result = command(**options, progress=progress, frames=False)
        report_and_exit(result, json=json, quiet=quiet)

    declare_parameters(run, [*_list_named_parameters(command), *_list_named_parameters(reading_options)])
    return app.command()(run)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"dsb-bulk {__version__}, checked against the DSB's templates of {TEMPLATES_DATE}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Tie each OTC ISIN to its UPI, and find or check the UPIs of your trades.

    Example: dsb-bulk migrate daily/ --store dsb.duckdb --out out

    Each command has its own --help, with an example. You can put any flag in the file dsb-bulk.toml, and name the
    store in the variable DSB_BULK_STORE.

    The exit status is 0 if the command ran within its limits. It is 1 if it went over a limit or accepted nothing,
    and 2 if it could not run.
    """
