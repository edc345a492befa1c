"""What the command line does when a command fails: the message, the exit status, JSON, and the earlier verdict."""

from __future__ import annotations

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from .. import settings, stopping
from ..errors import DsbBulkError
from . import flags, streams, terminal

#: The commands that give no verdict. With any other word, even a mistyped one, --out is the folder of a run.
_NOT_RUNS = ("codesets", "explain", "export", "products", "sample", "sql", "templates")


class Ending(NamedTuple):
    """How a command ended."""

    status: int
    #: The reason, if it ended without a summary.
    failure: str | None = None


def describe_exit(exited: SystemExit) -> Ending:
    """Returns the ending of a command that exited by itself, or whose arguments Typer refused."""
    status = int(exited.code or 0)
    if status in (0, 1):
        return Ending(status)
    # Typer has printed its error, and exits while it handles it.
    error = exited.__context__
    message = error.format_message() if error and hasattr(error, "format_message") else "the command was stopped"
    return Ending(status, message)


def report_failure(error: BaseException, command: stopping.Command) -> Ending:
    """Says on standard error why the command failed."""
    # DuckDB and polars raise errors of their own when they are interrupted, so the signal is asked about first.
    if command.stopped_by:
        ending = Ending(128 + command.stopped_by, f"stopped by {command.stopped_by.name}; nothing was stored")
    elif command.is_stored:
        ending = Ending(1, f"the run is stored, but then this failed: {error!r}")
    else:
        ending = Ending(2, terminal.reason(error))

    if os.environ.get("DSB_BULK_DEBUG") and not command.stopped_by:
        import traceback

        traceback.print_exception(error)
    terminal.complain(str(ending.failure))
    return ending


def print_failure_as_json(ending: Ending, words: list[str]) -> None:
    """Gives a script that asked for JSON the keys that it looks at first in any summary."""
    if not _wants_json(words):
        return
    summary = {
        "command": words[0],
        "verdict": f"Failed: {str(ending.failure).removesuffix('.')}.",
        "exit_status": ending.status,
        "error": ending.failure,
    }
    with suppress(streams.CannotPrintError):
        terminal.print_json(summary)
        sys.stdout.flush()


def withdraw_earlier_verdict(words: list[str]) -> None:
    """Removes the last run's summary. A run does so as it starts, but a wrong argument ends it before that."""
    folder = _find_out_folder(words)
    if folder is None:
        return
    from ..commands.out_folder import withdraw_verdict_unless_in_use

    try:
        withdraw_verdict_unless_in_use(folder)
    except DsbBulkError as error:
        terminal.complain(f"an earlier run's verdict is still in {folder}. {terminal.reason(error)}")


# The parser may have refused the arguments, so the functions below look at the words themselves.


def _drop_positionals(words: list[str]) -> list[str]:
    return words[: words.index("--")] if "--" in words else words


def _find_path(flag: str, words: list[str]) -> Path | None:
    """Returns the last value that a flag is given."""
    words = _drop_positionals(words)
    value = None
    for word, following in zip(words, [*words[1:], None], strict=False):
        if word == flag:
            value = following
        elif word.startswith(f"{flag}="):
            value = word.removeprefix(f"{flag}=")
    return None if value is None else Path(value)


def _find_setting(name: str, words: list[str]) -> object:
    """Returns what the settings file gives this command for one flag."""
    file = flags.choose_settings_file(_find_path("--config", words))
    if file is None or not words:
        return None
    flag = flags.list_flags().get(words[0], {}).get(name)
    return flag and settings.peek(file, words[0], name, flag)


def _wants_json(words: list[str]) -> bool:
    return "--json" in _drop_positionals(words) or _find_setting("json", words) is True


def _find_out_folder(words: list[str]) -> Path | None:
    if not words or words[0] in _NOT_RUNS:
        return None
    folder = _find_path("--out", words) or _find_setting("out", words)
    return Path(folder) if isinstance(folder, str | Path) else None
