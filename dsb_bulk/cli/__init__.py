"""The command line: a thin shell over the functions of the same names. Heavy imports wait until one is needed."""

from __future__ import annotations

import io
import os
import sys
from importlib import import_module

from .. import process
from ..errors import DsbBulkError
from ..imports import without
from . import terminal
from .app import app

# Each adds its commands, in the order of --help.
for _module in ("runs", "books", "upkeep", "queries", "catalog", "templates"):
    import_module(f"{__name__}.{_module}")


def main() -> None:
    process.keep_freed_memory()
    process.start_no_idle_threads()
    process.seldom_collect_garbage()
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Under cron the locale is often ASCII, and a user's text is not.
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="backslashreplace")
    unneeded = () if any(word.startswith("--spark") for word in sys.argv) else process.UNNEEDED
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
