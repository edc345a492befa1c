"""The command line: a thin shell over the functions of the same names.

Start with `runs`, which declares `check` and `migrate`, and then `app`, which adds what all such commands share.
`endings` turns whatever happens into an exit status. Nothing here imports polars or DuckDB until a command needs
it, so that `--help` is quick.
"""

from __future__ import annotations

import copy
import sys
from collections.abc import Callable
from functools import wraps
from importlib import import_module

import typer

from .. import process, stopping
from ..imports import without
from . import endings, flags, streams
from .app import app
from .help_pages import CommandWithTopics

# Each adds its commands.
for _module in ("runs", "trades", "identify", "upkeep", "queries", "catalog", "templates"):
    import_module(f"{__name__}.{_module}")


def _hide_unneeded_libraries(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def run(**arguments: object) -> None:
        unneeded = () if arguments.get("spark") else process.UNNEEDED
        with without(*unneeded):
            command(**arguments)

    return run


def _build_program(words: list[str]) -> typer.Typer:
    """Returns the program for these arguments, in which every command takes --config."""
    program = copy.deepcopy(app)
    # Typer is slow to prepare a command's flags, so the others are left out once we know which is wanted.
    wanted = [command for name, command in flags.iterate_commands(program) if [name] == words[:1]]
    if wanted:
        program.registered_commands = wanted
        program.registered_groups = []
    for name, command in flags.iterate_commands(program):
        assert command.callback is not None
        command.cls = CommandWithTopics
        command.callback = flags.add_config_flag(name, _hide_unneeded_libraries(command.callback))
    return program


def _run_program(words: list[str]) -> endings.Ending:
    ending = endings.Ending(0)
    try:
        _build_program(words)(words, prog_name="dsb-bulk")
    except SystemExit as exited:
        ending = endings.describe_exit(exited)
    sys.stdout.flush()
    return ending


def main() -> None:
    """Runs the command that `sys.argv` names, and exits with its status."""
    process.keep_freed_memory()
    process.start_no_idle_threads()
    process.seldom_collect_garbage()
    words = sys.argv[1:]
    with streams.guarded(), stopping.handle_signals() as command:
        try:
            ending = _run_program(words)
            stopping.run_to_the_end()
        # Not only Exception: a panic of polars is none, and would end with status 1, which says that the run was made.
        except BaseException as error:
            command.can_stop = False
            ending = endings.report_failure(error, command)
        if ending.status not in (0, 1):
            endings.withdraw_earlier_verdict(words)
        if ending.failure:
            endings.print_failure_as_json(ending, words)
    sys.exit(ending.status)
