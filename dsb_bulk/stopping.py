"""Stops a command in good order when it gets a signal. In a library the signals are left to its user."""

from __future__ import annotations

import atexit
import secrets
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

# Windows has no SIGHUP, and only Windows has SIGBREAK.
_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]


class Stopped(BaseException):
    """A signal has told the command to stop. Like KeyboardInterrupt, it passes `except Exception`."""


@dataclass
class Command:
    """How far the running command has come."""

    stopped_by: signal.Signals | None = None
    can_stop: bool = True
    is_stored: bool = False
    temporary_folders: list[Path] = field(default_factory=list)

    def stop(self, number: int, _frame: object) -> None:
        # A second signal must not interrupt the clearing up after the first.
        if self.can_stop and self.stopped_by is None:
            self.stopped_by = signal.Signals(number)
            raise Stopped


#: None unless this process is the command line.
_command: Command | None = None


def _ignore_signals() -> None:
    for number in _SIGNALS:
        signal.signal(number, signal.SIG_IGN)


@contextmanager
def handle_signals() -> Iterator[Command]:
    """Within the block a signal to stop raises `Stopped`. No temporary folder outlives the block."""
    global _command
    _command = command = Command()
    handlers = {}
    if threading.current_thread() is threading.main_thread():
        for number in _SIGNALS:
            # A signal that is ignored, as under nohup, stays so.
            if signal.getsignal(number) not in (signal.SIG_IGN, None):
                handlers[number] = signal.signal(number, command.stop)
        # Python takes a while to exit, and by then the status has been settled.
        atexit.register(_ignore_signals)
    try:
        yield command
    finally:
        command.can_stop = False
        # The signal may have come while one was being made or removed.
        for folder in command.temporary_folders:
            shutil.rmtree(folder, ignore_errors=True)
        _command = None
        for number, handler in handlers.items():
            signal.signal(number, handler)


def run_to_the_end() -> None:
    """From here on the command ignores signals, because it is about to commit or to put its outputs in place."""
    if _command is None:
        return
    _command.can_stop = False
    if _command.stopped_by:
        # A library has swallowed the exception.
        raise Stopped


def note_commit() -> None:
    """From here on the command must not say that nothing was stored, whatever goes wrong."""
    if _command is not None:
        _command.is_stored = True


def has_committed() -> bool:
    """Whether the command has changed a store."""
    return _command is not None and _command.is_stored


@contextmanager
def temporary_folder() -> Iterator[Path]:
    """A private folder that is removed after the block. A file that Windows still holds does not fail the run."""
    default = tempfile.tempdir
    folder = Path(tempfile.gettempdir()) / f"dsb-bulk-{secrets.token_hex(6)}"
    command = _command
    if command is not None:
        command.temporary_folders.append(folder)
    try:
        folder.mkdir(mode=0o700)
        if command is not None:
            # Our libraries leave their own temporary files behind when they are interrupted.
            tempfile.tempdir = str(folder)
        yield folder
    finally:
        if command is not None:
            tempfile.tempdir = default
        shutil.rmtree(folder, ignore_errors=True)
