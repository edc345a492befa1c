"""Opening a store: refusing what is none, waiting for another process, and all-or-nothing writing."""

from __future__ import annotations

import os
import re
import shutil
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import duckdb

from ..errors import StoreError
from . import DEFAULT_WAIT, schema
from .gateway import Gateway

_SETTINGS = {
    "autoinstall_known_extensions": False,
    "python_enable_replacements": False,
    # By default DuckDB keeps five row groups in memory before it compresses them.
    "write_buffer_row_group_count": 1,
}
_BUSY = re.compile(
    r"Could not set lock|different configuration|file handle conflict|already attached|being used by another"
)
#: Threads of one process share DuckDB's lock on a file, so they take turns here.
_TURNS: dict[Path, threading.RLock] = {}


def _first_line(error: Exception) -> str:
    return str(error).split("\n")[0]


def _busy(path: Path, wait: float, holder: str) -> StoreError:
    return StoreError(
        f"{path}: the store is locked by {holder}, such as another run or an open DuckDB client. "
        f"Gave up after {wait:g} s; --wait sets how long to wait"
    )


def _connect(
    path: Path, read_only: bool, deadline: float, wait: float, settings: dict[str, Any]
) -> duckdb.DuckDBPyConnection:
    while True:
        try:
            return duckdb.connect(str(path), read_only=read_only, config=_SETTINGS | settings)
        except duckdb.Error as error:
            if not _BUSY.search(str(error)):
                raise StoreError(f"{path}: cannot be opened: {_first_line(error)}") from error
            if time.monotonic() >= deadline:
                holder = re.search(r"PID (\d+)", str(error))
                raise _busy(path, wait, f"process {holder[1]}" if holder else "another connection") from error
            time.sleep(0.1)


def _format(path: Path, db: Gateway) -> int:
    try:
        found = int(db.value("SELECT value FROM ledger.meta WHERE key = 'format'"))
    except (duckdb.CatalogException, duckdb.BinderException, TypeError, ValueError) as error:
        raise StoreError(f"{path}: is a DuckDB database but not a dsb-bulk store; it was left untouched") from error
    if found > schema.FORMAT:
        raise StoreError(
            f"{path}: the store has format {found}, which is newer than this dsb-bulk's format {schema.FORMAT}. "
            "Upgrade dsb-bulk; the store was left untouched"
        )
    return found


def _create(path: Path) -> None:
    """The store appears whole or not at all, and never in place of one that another run has just made."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=f".{path.name}.", dir=path.parent) as folder:
        draft = Path(folder) / "draft.duckdb"
        with duckdb.connect(str(draft), config=dict(_SETTINGS)) as connection:
            connection.begin()
            schema.create(Gateway(connection))
            connection.commit()
            connection.execute("CHECKPOINT")
        try:
            os.link(draft, path)
        except OSError:
            if not path.exists():
                draft.rename(path)


@contextmanager
def _turn(path: Path, wait: float) -> Iterator[float]:
    """Checks that the file is a database, and turns whatever goes wrong with it into a `StoreError`."""
    deadline = time.monotonic() + wait
    turn = _TURNS.setdefault(path.resolve(), threading.RLock())
    if not turn.acquire(timeout=wait):
        raise _busy(path, wait, "another thread")
    try:
        yield deadline
    except duckdb.Error as error:
        raise StoreError(f"{path}: {_first_line(error)}. The store is as it was") from error
    finally:
        turn.release()


def _require_database(path: Path) -> None:
    try:
        with path.open("rb") as file:
            magic = file.read(12)[8:]
    except OSError as error:
        raise StoreError(f"{path}: {'no such store' if not path.exists() else error.strerror}") from error
    if magic != b"DUCK":
        raise StoreError(f"{path}: is not a dsb-bulk store; it was left untouched")


@contextmanager
def reading(path: Path, wait: float = DEFAULT_WAIT, settings: dict[str, Any] | None = None) -> Iterator[Gateway]:
    """An older store is read through a migrated copy, so that reading never changes it."""
    with _turn(path, wait) as deadline:
        _require_database(path)
        with _connect(path, True, deadline, wait, settings or {}) as connection:
            if _format(path, db := Gateway(connection)) == schema.FORMAT:
                yield db
                return
            with tempfile.TemporaryDirectory() as folder:
                for part in (path, path.with_name(f"{path.name}.wal")):
                    with suppress(FileNotFoundError):
                        shutil.copyfile(part, Path(folder) / part.name)
                with writing(Path(folder) / path.name):
                    pass
                with reading(Path(folder) / path.name, wait, settings) as copy:
                    yield copy


@contextmanager
def writing(path: Path, wait: float = DEFAULT_WAIT, settings: dict[str, Any] | None = None) -> Iterator[Gateway]:
    """One transaction, committed if the block ends without an exception."""
    with _turn(path, wait) as deadline:
        if not path.exists():
            try:
                _create(path)
            except OSError as error:
                raise StoreError(f"{path}: cannot be created: {error.strerror}") from error
        _require_database(path)
        # Opening a database to write can change its file, so a stranger's is looked at read-only first.
        with _connect(path, True, deadline, wait, {}) as connection:
            _format(path, Gateway(connection))
        with _connect(path, False, deadline, wait, settings or {}) as connection:
            db = Gateway(connection)
            connection.begin()
            schema.upgrade(db, _format(path, db))
            yield db
            connection.commit()
