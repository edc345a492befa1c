"""The command line: a thin shell over the functions of the same names. Heavy imports wait until one is needed."""

from __future__ import annotations

import os
import sys
import traceback
from importlib import import_module

from .. import process, stopping
from ..errors import DsbBulkError
from ..imports import without
from . import streams, terminal
from .app import app, find_out_folder

# Each adds its commands, in the order of --help.
for _module in ("runs", "trades", "upkeep", "queries", "catalog", "templates"):
    import_module(f"{__name__}.{_module}")


def _run_app() -> int:
    unneeded = () if any(word.startswith("--spark") for word in sys.argv) else process.UNNEEDED
    status = 0
    try:
        with without(*unneeded):
            app(prog_name="dsb-bulk")
    except SystemExit as ended:
        status = int(ended.code or 0)
    sys.stdout.flush()
    return status


def _report_failure(error: BaseException, command: stopping.Command) -> int:
    """Says why the command failed, and returns its exit status."""
    # DuckDB and polars raise errors of their own when they are interrupted.
    if command.stopped_by:
        terminal.complain(f"stopped by {command.stopped_by.name}; nothing was stored")
        return 128 + command.stopped_by
    if os.environ.get("DSB_BULK_DEBUG"):
        traceback.print_exception(error)
    if command.is_stored:
        terminal.complain(f"the run is stored, but then this failed: {error!r}")
        return 1
    terminal.complain(terminal.reason(error))
    return 2


def _withdraw_earlier_verdict() -> None:
    """A run does this as it starts, but a wrong argument ends the command before that."""
    folder = find_out_folder(sys.argv[1:])
    if folder is None:
        return
    from ..commands.out_folder import withdraw_verdict_unless_in_use

    try:
        withdraw_verdict_unless_in_use(folder)
    except DsbBulkError as error:
        terminal.complain(f"an earlier run's verdict is still in {folder}. {terminal.reason(error)}")


def main() -> None:
    process.keep_freed_memory()
    process.start_no_idle_threads()
    process.seldom_collect_garbage()
    with streams.guarded(), stopping.handle_signals() as command:
        try:
            status = _run_app()
            stopping.run_to_the_end()
        # Not only Exception: a panic of polars is none, and would end with status 1, which says that the run was made.
        except BaseException as error:
            command.can_stop = False
            status = _report_failure(error, command)
        if status not in (0, 1):
            _withdraw_earlier_verdict()
    sys.exit(status)
