"""Keeps a closed or full standard stream, or a broken pipe, from changing what a command does."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO

from ..errors import DsbBulkError


class CannotPrintError(DsbBulkError):
    """Standard output cannot be written."""


class _Log:
    """Standard error. What cannot be written there is dropped."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            return self._stream.write(text)
        except OSError as error:
            self._fail(error)
            return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError as error:
            self._fail(error)

    def _fail(self, error: OSError) -> None:
        # Python flushes the stream once more when it exits, and changes the status if that fails.
        with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), self._stream.fileno())


class _Output(_Log):
    """Standard output. Its first failure is raised, for the command to judge."""

    def _fail(self, error: OSError) -> None:
        super()._fail(error)
        raise CannotPrintError(f"standard output cannot be written ({error.strerror or error})") from error


def _open_closed_streams() -> None:
    """Opens each closed stream on the null device. A file of ours would otherwise get its number, and its text."""
    # Standard output is opened for reading, so that printing to it still fails.
    streams = (("stdin", os.O_RDONLY, "r"), ("stdout", os.O_RDONLY, "w"), ("stderr", os.O_WRONLY, "w"))
    for name, access, mode in streams:
        if getattr(sys, name) is None:
            # The system gives out the lowest free number, which is the closed stream's.
            number = os.open(os.devnull, access)
            os.set_inheritable(number, True)
            setattr(sys, name, os.fdopen(number, mode, errors="backslashreplace"))


@contextmanager
def guarded() -> Iterator[None]:
    """Within the block standard error never fails, and standard output fails with a `CannotPrintError`."""
    _open_closed_streams()
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Under cron the locale is often ASCII, and a user's text is not.
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="backslashreplace")
    originals = sys.stdout, sys.stderr
    output = _Output(sys.stdout)
    log = _Log(sys.stderr)
    sys.stdout = output
    sys.stderr = log
    try:
        yield
    finally:
        with suppress(CannotPrintError):
            output.flush()
        log.flush()
        sys.stdout, sys.stderr = originals


@contextmanager
def optional_printing() -> Iterator[None]:
    """Lets printing fail within the block, for work that is done. The work stands, and so does the exit status."""
    try:
        yield
        sys.stdout.flush()
    except CannotPrintError as error:
        print(f"dsb-bulk: the command has run, but {error}", file=sys.stderr)
