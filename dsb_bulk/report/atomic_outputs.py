"""Output files are written under temporary names, and all take their own names together at the end."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

import polars as pl
import pyarrow as pa

from ..errors import InputError
from ..paths import refuse_url
from ..store.duckdb_files import is_database, is_log_of_database

#: How a write fails, in Python and in the libraries that write for us.
WRITE_ERRORS = (OSError, pl.exceptions.ComputeError, pa.ArrowException)


def is_same_file(one: Path, other: Path) -> bool:
    """Returns whether two paths name one file, or would if it existed."""
    with suppress(OSError):
        return one.samefile(other)
    return one.resolve() == other.resolve()


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def _holds_database(path: Path) -> bool:
    files = path.rglob("*") if path.is_dir() else [path]
    return any(is_database(file) or is_log_of_database(file) for file in files)


def _move_together(moves: list[tuple[Path, Path]]) -> None:
    """Renames each source to its target, in order. If one fails, those before it are moved back."""
    done = []
    try:
        for source, target in moves:
            source.replace(target)
            done.append((source, target))
    except BaseException:
        # It ends at a second failure: to go on would bring old files back beside a new one.
        with suppress(OSError):
            for source, target in reversed(done):
                target.replace(source)
        raise


def _name_output(error: OSError) -> str:
    """Returns the file of a failed rename that the user knows, which is not the draft."""
    names = [os.fspath(name) for name in (error.filename, error.filename2) if name]
    return next((name for name in names if not name.endswith((".partial", ".replaced"))), "an output")


def protect_store(store: str | os.PathLike[str] | None) -> dict[Path, str]:
    """Returns the files of a store, as `AtomicOutputs` takes those that it must not replace."""
    return {Path(f"{os.fspath(store)}{ending}").expanduser(): "the store" for ending in ("", ".wal")} if store else {}


class AtomicOutputs:
    """Files that replace their namesakes when they are published, or when the whole `with` block succeeds."""

    def __init__(self, protected: Mapping[Path, str] | None = None, *, in_locked_folder: bool = False) -> None:
        #: What no output may replace, each with what it is.
        self.protected = dict(protected or {})
        self.has_begun = False
        self._drafts: dict[Path, Path] = {}
        # Without a lock two writers must not share a draft. With one, a fixed name clears a killed run's away.
        self._ending = "partial" if in_locked_folder else f"{secrets.token_hex(4)}.partial"

    @property
    def paths(self) -> list[Path]:
        """The names that the drafts will take."""
        return list(self._drafts)

    def find_protected(self, path: Path) -> str | None:
        """Returns what would be lost if this file or folder were replaced, or None if nothing would."""
        exists = path.exists()
        is_folder = path.is_dir()
        name = path.name
        for each, what in self.protected.items():
            if (exists or each.name == name) and is_same_file(each, path):
                return what
            if is_folder and path.resolve() in each.resolve().parents:
                return what
        # Windows lets nobody read a database that is in use, so its name counts too.
        if (exists and path.suffix.lower() == ".duckdb") or _holds_database(path):
            return "a DuckDB database"
        return None

    def _require_replaceable(self, path: Path) -> None:
        what = self.find_protected(path)
        if what:
            raise InputError(f"{path}: is {what}, which no output may replace; choose another --out")
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise InputError(f"{path}: is a device or a pipe, which no output may replace; choose another --out")

    def _start(self, path: Path) -> Path:
        refuse_url(path, is_written=True)
        draft = path.with_name(f".{path.name}.{self._ending}")
        self._require_replaceable(path)
        self._require_replaceable(draft)
        self.has_begun = True
        self._drafts[path] = draft
        return draft

    @contextmanager
    def open(self, path: Path) -> Iterator[IO[bytes]]:
        """Opens the draft of a file for writing."""
        try:
            if path.is_dir():
                raise InputError(f"{path}: is a folder, so it cannot be written as a file")
            draft = self._start(path)
            path.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
        except WRITE_ERRORS as error:
            raise InputError(f"{path}: cannot be written ({getattr(error, 'strerror', None) or error})") from error

    def folder(self, path: Path) -> Path:
        """Returns where another program is to make the folder that will be `path`."""
        draft = self._start(path).absolute()
        shutil.rmtree(draft, ignore_errors=True)
        return draft

    def publish(self, stale: list[Path] | None = None) -> None:
        """Gives all drafts their names, or none. The `stale` files of an earlier run go with those replaced."""
        for path in self._drafts:
            self._require_replaceable(path)
        earlier = [path for path in stale or () if path not in self._drafts and not self.find_protected(path)]
        # One file replaces another in a single step. Of several, all the old go before the first new one comes.
        if len(self._drafts) > 1 or earlier:
            earlier += [path for path in self._drafts if os.path.lexists(path)]
        set_aside = {path: path.with_name(f".{path.name}.replaced") for path in earlier}
        try:
            for leftover in set_aside.values():
                _remove(leftover)
            _move_together([*set_aside.items(), *((draft, path) for path, draft in self._drafts.items())])
        except OSError as error:
            raise InputError(
                f"{_name_output(error)}: cannot be replaced ({error.strerror or error}). "
                "If a program such as Excel has it open, close it"
            ) from error
        self._drafts.clear()
        for path in set_aside.values():
            with suppress(OSError):
                _remove(path)

    def discard(self) -> None:
        """Removes the drafts that have not been published."""
        while self._drafts:
            with suppress(OSError):
                _remove(self._drafts.popitem()[1])

    def __enter__(self) -> AtomicOutputs:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        try:
            if failure is None:
                self.publish()
        finally:
            self.discard()
