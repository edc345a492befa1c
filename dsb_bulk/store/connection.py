"""Opening a store: refusing what is none, waiting for another process, and all-or-nothing writing.

DuckDB's lock on a file is lost when this process closes any other handle to it, so nothing here ever opens one.
"""

from __future__ import annotations

import os
import re
import secrets
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import duckdb

from ..errors import StoreError
from ..paths import refuse_url
from ..stopping import temporary_folder
from . import DEFAULT_WAIT, format1, format2, schema
from .database import Database
from .duckdb_files import copy_file, is_open_here

#: DuckDB's own options, such as `memory_limit`.
DuckDbSettings = dict[str, Any]

#: The step that takes a store from each format to the next. It runs in the transaction of the run that needs it.
MIGRATIONS: dict[int, Callable[[Database], None]] = {1: format1.migrate, 2: format2.migrate}
#: What lets a reader see a store of each format as one of today's.
_READERS: dict[int, Callable[[Database], None]] = {
    1: format1.view_as_current_format,
    2: format2.view_as_current_format,
    schema.FORMAT: schema.use_schemas,
}
_SETTINGS: DuckDbSettings = {
    "autoinstall_known_extensions": False,
    "python_enable_replacements": False,
    # By default DuckDB keeps five row groups in memory before it compresses them.
    "write_buffer_row_group_count": 1,
    # Each merges some row groups, which takes seconds. A small run should not make up for many runs that merged none.
    "max_vacuum_tasks": 4,
}
#: The key in a published copy's `meta` under which it names its store.
PUBLISHED_FROM = "published_from"
#: The oldest DuckDB that opens a new store. BI tools ship it.
OLDEST_CLIENT = "v1.4.0"
#: The first two are DuckDB's own words, on POSIX and on Windows. The last is Windows', which it translates.
_LOCKED = re.compile(r"Could not set lock|File is already open in|being used by another")
_FOREIGN_LOG = re.compile(r"WAL does not match|WAL checkpoint iteration does not match")
_OPEN_HERE = re.compile(r"different configuration|file handle conflict|already attached")
_NO_DATABASE = re.compile(r"not a valid DuckDB|in-memory database|Is a directory|[Ee]xtension")
#: Threads of one process share DuckDB's lock on a file, so they take turns here.
_TURNS: dict[Path, threading.RLock] = {}


def first_line(error: Exception) -> str:
    """Returns an error's message without the query that DuckDB adds to it."""
    return str(error).split("\n")[0]


def _locked_error(path: Path, wait: float, holder: str) -> StoreError:
    return StoreError(
        f"{path}: the store is locked by {holder}, such as another run or an open DuckDB client. "
        f"Gave up after {wait:g} s; --wait sets how long to wait"
    )


def _open_here_error(path: Path) -> StoreError:
    return StoreError(f"{path}: this process has the store open already. Close that connection or file first")


def locate_log(path: Path) -> Path:
    """Returns the write-ahead log. It outlasts a run that is killed, and may then hold that run's commit."""
    return Path(f"{path.resolve() if path.is_symlink() else path}.wal")


def _foreign_log_error(path: Path) -> StoreError:
    return StoreError(
        f"{path}: {locate_log(path)} belongs to another store, or to another state of this one. "
        "If you have restored a backup, move that file away, and put the backup's own .wal there if it has one. "
        "Both files were left untouched"
    )


def _refuse_orphaned_log(path: Path) -> None:
    log = locate_log(path)
    # In this order, since another run may be making the store: its log comes second.
    if log.exists() and not path.exists():
        raise StoreError(
            f"{path}: no such store, but its log {log} is still there. "
            "Put the store back beside it, or delete that file too to start a new store"
        )


def connect(
    path: Path, settings: DuckDbSettings | None = None, *, read_only: bool = False
) -> duckdb.DuckDBPyConnection:
    """Opens a database with our settings, and nothing more. For a store, use `open_read_only` or `writing`."""
    # In full, so that DuckDB takes no part of the name for an address or a home folder.
    return _connect(str(path.absolute()), settings or {}, read_only=read_only)


def connect_to_memory() -> duckdb.DuckDBPyConnection:
    """Opens an empty database that has no file, and works on the caller's thread."""
    return _connect(":memory:", {"threads": 1}, read_only=False)


def _connect(name: str, settings: DuckDbSettings, *, read_only: bool) -> duckdb.DuckDBPyConnection:
    connection = duckdb.connect(name, read_only=read_only, config=_SETTINGS | settings)
    # In a notebook or at a prompt DuckDB draws a bar for each slow query. Where it cannot, it refuses the setting.
    if connection.execute("SELECT current_setting('enable_progress_bar')").fetchall()[0][0]:
        connection.execute("SET enable_progress_bar = false")
    return connection


class _Turn:
    """This thread's turn with a store."""

    def __init__(self, path: Path, wait: float) -> None:
        self.path = path
        self.wait = wait
        self.deadline = time.monotonic() + wait

    def connect(self, settings: DuckDbSettings, *, read_only: bool) -> duckdb.DuckDBPyConnection:
        """Opens the store, and waits while another process holds it."""
        path = self.path
        while True:
            if not path.exists():
                raise FileNotFoundError(path)
            try:
                return connect(path, settings, read_only=read_only)
            except duckdb.Error as error:
                if _OPEN_HERE.search(str(error)):
                    raise _open_here_error(path) from error
                if _FOREIGN_LOG.search(str(error)):
                    raise _foreign_log_error(path) from error
                if _LOCKED.search(str(error)):
                    self._wait_for_lock(error)
                elif _NO_DATABASE.search(str(error)):
                    raise StoreError(f"{path}: is not a dsb-bulk store; it was left untouched") from error
                elif path.exists():
                    raise StoreError(f"{path}: cannot be opened: {first_line(error)}") from error

    def _wait_for_lock(self, error: Exception) -> None:
        holder = re.search(r"PID (\d+)", str(error))
        # On Windows this is the first that we hear of it. Elsewhere the same number may be another container's.
        if holder and int(holder[1]) == os.getpid() and "already open in" in str(error):
            raise _open_here_error(self.path) from error
        if time.monotonic() >= self.deadline:
            raise _locked_error(
                self.path, self.wait, f"process {holder[1]}" if holder else "another process"
            ) from error
        time.sleep(0.1)


def require_usable_path(path: Path) -> None:
    """Refuses a path at which DuckDB could not open a store."""
    refuse_url(path)
    if "?" in str(path.absolute()):
        raise StoreError(f"{path}: DuckDB cannot keep a store whose path has a question mark; choose another")
    shown = str(path.absolute()).encode(errors="backslashreplace").decode()
    if shown != str(path.absolute()):
        raise StoreError(f"{shown}: DuckDB cannot keep a store whose path is not valid UTF-8; choose another")
    if path.name.partition(".")[0].lower() in schema.SCHEMAS.values():
        raise StoreError(f"{path}: a store cannot have the name of one of its own schemas; choose another")


@contextmanager
def _take_turn(path: Path, wait: float) -> Iterator[_Turn]:
    """Keeps this process's other threads from the store. What goes wrong in DuckDB comes out as a `StoreError`."""
    require_usable_path(path)
    turn = _Turn(path, wait)
    lock = _TURNS.setdefault(path.resolve(), threading.RLock())
    if not lock.acquire(timeout=min(max(wait, 0), threading.TIMEOUT_MAX)):
        raise _locked_error(path, wait, "another thread")
    try:
        # DuckDB would drop the lock of a connection that has attached the file, before it says that there is one.
        if is_open_here(path):
            raise _open_here_error(path)
        yield turn
    except duckdb.Error as error:
        raise StoreError(f"{path}: {first_line(error)}. The store is as it was") from error
    finally:
        lock.release()


def _read_format(path: Path, db: Database) -> int:
    try:
        found = int(db.value("read_meta", key="format"))
    except (duckdb.CatalogException, duckdb.BinderException, TypeError, ValueError) as error:
        raise StoreError(f"{path}: is a DuckDB database but not a dsb-bulk store; it was left untouched") from error
    if found > schema.FORMAT:
        raise StoreError(
            f"{path}: the store has format {found}, which is newer than this dsb-bulk's format {schema.FORMAT}. "
            "Upgrade dsb-bulk; the store was left untouched"
        )
    return found


@cache
def _empty_store() -> bytes:
    with temporary_folder() as folder:
        draft = folder / "draft.duckdb"
        with connect(draft, {"storage_compatibility_version": OLDEST_CLIENT}) as connection:
            connection.begin()
            schema.create_store(Database(connection))
            connection.commit()
            connection.execute("CHECKPOINT")
        return draft.read_bytes()


def _create(path: Path) -> None:
    """Makes an empty store. It appears whole or not at all, and never in place of one that another run has made."""
    _refuse_orphaned_log(path)
    # Beside the store: a file from a private folder would keep that folder's permissions on Windows.
    draft = path.with_name(f".dsb-bulk-{secrets.token_hex(6)}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as file:
            file.write(_empty_store())
            file.flush()
            os.fsync(file.fileno())
        try:
            os.link(draft, path)
        except OSError:
            # Some file systems have no links. Windows refuses the rename if another run has been quicker.
            if not path.exists():
                with suppress(FileExistsError):
                    draft.rename(path)
    except OSError as error:
        raise StoreError(f"{path}: cannot be created: {error.strerror}") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def _remove_new_store(path: Path, connection: duckdb.DuckDBPyConnection) -> None:
    """Removes a store that stayed empty: under our lock where the system allows it, so that no other run has it."""

    def remove() -> None:
        locate_log(path).unlink(missing_ok=True)
        path.unlink(missing_ok=True)

    with suppress(OSError):
        try:
            remove()
        except PermissionError:
            # Windows removes no file that is open, which also spares one that another run opens next.
            connection.close()
            remove()


@contextmanager
def open_read_only(
    path: Path, wait: float = DEFAULT_WAIT, settings: DuckDbSettings | None = None, *, as_stored: bool = False
) -> Iterator[Database]:
    """Opens a store to read it. An older one has today's tables as temporary views, unless `as_stored`."""
    path = path.expanduser()
    with _take_turn(path, wait) as turn, temporary_folder() as spill:
        try:
            connection = turn.connect({"temp_directory": str(spill)} | (settings or {}), read_only=True)
        except FileNotFoundError:
            _refuse_orphaned_log(path)
            raise StoreError(f"{path}: no such store") from None
        with connection:
            db = Database(connection)
            found = _read_format(path, db)
            if not as_stored:
                _READERS[found](db)
            yield db


def copy_store(path: Path, target: Path, wait: float = DEFAULT_WAIT) -> None:
    """Makes a private copy of a store to work on, while our read lock keeps writers out."""
    with open_read_only(path, wait, as_stored=True) as db:
        is_published = db.value("read_meta", key=PUBLISHED_FROM) is not None
        source = path.expanduser().resolve()
        try:
            copy_file(source, target)
            if locate_log(source).exists():
                copy_file(locate_log(source), locate_log(target))
        except OSError as error:
            raise StoreError(f"{path}: cannot be copied to {target.parent}: {error.strerror}") from error
    if is_published:
        with connect(target) as connection:
            connection.execute(f"DELETE FROM {Database(connection).values['meta']} WHERE key = ?", [PUBLISHED_FROM])


def _require_writable(path: Path, db: Database) -> None:
    """Refuses a database that is no store, a store of a later release, and a published copy."""
    _read_format(path, db)
    source = db.value("read_meta", key=PUBLISHED_FROM)
    if source is not None:
        raise StoreError(f"{path}: is a published copy, which is only for reading. The store itself is {source}")


def _connect_to_write(turn: _Turn, settings: DuckDbSettings) -> tuple[duckdb.DuckDBPyConnection, bool]:
    """Returns the connection, and whether the store was made for it."""
    while True:
        # A first run that fails takes its empty store away again, perhaps while we wait for it.
        with suppress(FileNotFoundError):
            is_new = not turn.path.exists()
            if is_new:
                _create(turn.path)
            else:
                # Opening a database to write can change its file, so a stranger's is looked at read-only first.
                with turn.connect({}, read_only=True) as connection:
                    _require_writable(turn.path, Database(connection))
            return turn.connect(settings, read_only=False), is_new


@contextmanager
def writing(path: Path, wait: float = DEFAULT_WAIT, settings: DuckDbSettings | None = None) -> Iterator[Database]:
    """Opens a store in one transaction. Unless the block commits, it stays as it was, and a new one does not stay."""
    path = path.expanduser()
    with _take_turn(path, wait) as turn:
        connection, is_new = _connect_to_write(turn, settings or {})
        with connection:
            db = Database(connection)
            is_new = is_new and not db.value("SELECT count(*) FROM dsb_facts.run_log")
            try:
                connection.begin()
                for older in range(_read_format(path, db), schema.FORMAT):
                    MIGRATIONS[older](db)
                    schema.write_meta(db, "format", str(older + 1))
                schema.use_schemas(db)
                yield db
            finally:
                if is_new and not db.is_committed:
                    _remove_new_store(path, connection)
                if db.is_committed:
                    # Closing moves the commit from the log into the file. If that fails, the next run does it.
                    with suppress(duckdb.Error):
                        connection.close()
