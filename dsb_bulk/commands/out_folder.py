"""Keeps `--out` to one run at a time, and keeps an earlier run's verdict from passing for this one's."""

from __future__ import annotations

import json
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import BaseFileLock, FileLock, Timeout

from ..errors import InputError
from ..store.duckdb_files import is_database

SUMMARY = "summary.json"
REPORT = "report.html"
#: Stands in for a withdrawn summary: it names that run's tables, so that the next run still knows them as ours.
EARLIER_OUTPUTS = ".earlier-outputs.json"
_LOCK = ".dsb-bulk.lock"
_SUMMARY_KEYS = {"command", "code_version", "exit_status"}
_REPORT_TITLE = b"<title>dsb-bulk "
#: The folders that runs of this process hold, each with the run's thread.
_HELD: set[tuple[Path, int]] = set()


class FolderInUseError(InputError):
    """Another run is writing to the folder."""


def _acquire_lock(folder: Path, wait: float) -> BaseFileLock:
    deadline = time.monotonic() + wait
    while True:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            lock = FileLock(folder / _LOCK)
            lock.acquire(blocking=False)
            return lock
        # A run that fails removes the folder that it made, perhaps at this very moment.
        except (Timeout, FileNotFoundError) as error:
            if time.monotonic() >= deadline:
                raise FolderInUseError(
                    f"{folder}: another run is writing to this folder. "
                    f"Gave up after {wait:g} s; --wait sets how long to wait"
                ) from error
        except OSError as error:
            raise InputError(f"{folder}: cannot be written ({error.strerror or error})") from error
        time.sleep(0.1)


@contextmanager
def locked(folder: Path, wait: float) -> Iterator[None]:
    """Makes the folder, and keeps other runs out of it. The system frees the lock of a run that is killed."""
    holder = (folder.resolve(), threading.get_ident())
    if holder in _HELD:
        # Waiting would not help: that run goes on only when this one has ended.
        raise FolderInUseError(f"{folder}: the run that called this one is writing to this folder; choose another")
    lock = _acquire_lock(folder, wait)
    try:
        _HELD.add(holder)
        yield
    finally:
        _HELD.discard(holder)
        # While we hold it, as afterwards it may be another run's. Windows refuses, and there filelock removes it.
        with suppress(OSError):
            (folder / _LOCK).unlink()
        lock.release()


def _read_output(path: Path) -> bytes:
    with suppress(OSError):
        if path.is_file() and not is_database(path):
            return path.read_bytes()
    return b""


def read_summary(path: Path) -> dict[str, Any] | None:
    """Returns the summary in this file, or None if no run of ours wrote it."""
    try:
        summary = json.loads(_read_output(path))
    except ValueError:
        return None
    return summary if isinstance(summary, dict) and summary.keys() >= _SUMMARY_KEYS else None


def list_verdict_files(folder: Path) -> list[Path]:
    """Returns the folder's report and summary, where they are ours and not a user's files of the same names."""
    files = []
    if _REPORT_TITLE in _read_output(folder / REPORT):
        files.append(folder / REPORT)
    if read_summary(folder / SUMMARY):
        files.append(folder / SUMMARY)
    return files


def _remember_outputs(folder: Path) -> None:
    """Keeps the names of the last run's tables, before its summary is removed."""
    summary = read_summary(folder / SUMMARY) or {}
    kept = dict.fromkeys(_SUMMARY_KEYS) | {key: summary[key] for key in ("run", "outputs") if key in summary}
    # On a full disk it matters more that the verdict goes.
    with suppress(OSError):
        written = (folder / SUMMARY).stat().st_mtime
        (folder / EARLIER_OUTPUTS).write_text(json.dumps(kept), "utf-8")
        # The summary's time tells which tables have been edited since.
        os.utime(folder / EARLIER_OUTPUTS, (written, written))


def withdraw_verdict(folder: Path) -> None:
    """Removes the last run's summary and report. Its tables stay, since a consumer may have yet to take them."""
    failure = None
    for path in list_verdict_files(folder):
        if path.name == SUMMARY:
            _remember_outputs(folder)
        try:
            path.unlink()
        except OSError as error:
            failure = f"{path}: cannot be removed ({error.strerror}). If a program has it open, close it"
    if failure:
        raise InputError(failure)


def withdraw_verdict_unless_in_use(folder: Path) -> None:
    """Withdraws the verdict for a run that could not start. A run that holds the folder has done so itself."""
    if list_verdict_files(folder):
        with suppress(FolderInUseError), locked(folder, wait=0):
            withdraw_verdict(folder)
