"""The copy of a store that readers hold open, so that they never keep a run from the store itself.

It is the store's file with one more entry, which names the store. It is made beside its place and then renamed, so a
reader opens either the last copy or this one, and a reader who has the last one open goes on reading that.
"""

from __future__ import annotations

import os
import shutil
import sys
import zlib
from contextlib import suppress
from pathlib import Path

import duckdb

from ..errors import StoreError
from . import schema
from .connection import OLDEST_CLIENT, PUBLISHED_FROM, connect, first_line, locate_log, open_read_only
from .database import Database
from .duckdb_files import copy_file, is_database

#: There no other process can read a database that is open for writing.
_LOCK_KEEPS_OTHERS_FROM_READING = sys.platform == "win32"


def publish_copy(db: Database, store: Path, target: Path) -> None:
    """Puts a copy of a store at `target`, or raises a `StoreError` and leaves what is there.

    Args:
        db: The connection that has just committed. Its lock keeps a later run from publishing before this one.
        store: The store's file.
        target: Where the copy goes. Nothing is replaced there but an earlier copy of this store.
    """
    store = store.resolve()
    place = target.resolve()
    # The name is the same for every run of one store, so the next run clears away what a killed one has left.
    draft = place.parent / f".{place.name}.{zlib.crc32(os.fsencode(store)):08x}.partial"
    try:
        place.parent.mkdir(parents=True, exist_ok=True)
        _require_replaceable(place, store, scratch=draft)
        _write_draft(db, store, draft)
        _keep_permissions(place, draft)
        # A client that wrote to the last copy may have left a log, and with it nobody could open the new one.
        locate_log(place).unlink(missing_ok=True)
        draft.replace(place)
    except OSError as error:
        raise StoreError(f"{target}: {error.strerror or error}") from error
    except (duckdb.Error, StoreError) as error:
        raise StoreError(f"{target}: {first_line(error)}") from error
    finally:
        with suppress(OSError):
            _remove(draft)


def _remove(database: Path) -> None:
    database.unlink(missing_ok=True)
    locate_log(database).unlink(missing_ok=True)


def _require_replaceable(place: Path, store: Path, scratch: Path) -> None:
    if place.is_dir():
        raise StoreError("is a folder; --publish takes the name of a file")
    if not place.exists():
        if locate_log(place).exists():
            raise StoreError(f"the log {locate_log(place)} of another database is in the way, and was left untouched")
        return

    source = _read_source(place, scratch) if is_database(place) else None
    if source is None:
        raise StoreError("is not a published copy of a store, so it was left untouched")
    # If that store is gone, this is taken to be the same one after a move.
    if source.exists() and not source.samefile(store):
        raise StoreError(f"is the published copy of another store, {source}, so it was left untouched")


def _read_source(database: Path, scratch: Path) -> Path | None:
    """Returns the store that a database is the published copy of, or None if it is no such copy."""
    with suppress(StoreError):
        return _read_mark(database)

    # DuckDB will not open a file that someone holds for writing, or that this process has open.
    _remove(scratch)
    copy_file(database, scratch)
    with suppress(StoreError):
        return _read_mark(scratch)
    return None


def _read_mark(database: Path) -> Path | None:
    with open_read_only(database, wait=0, as_stored=True) as db:
        source = db.value("read_meta", key=PUBLISHED_FROM)
    return None if source is None else Path(source)


def _write_draft(db: Database, store: Path, draft: Path) -> None:
    """Makes a marked copy of the store that needs no log, and is on the disk when this returns."""
    _remove(draft)
    # Until now the commit may be in the store's log alone.
    db.run("CHECKPOINT")
    if _LOCK_KEEPS_OTHERS_FROM_READING:
        _copy_tables(db, draft)
    else:
        copy_file(store, draft)

    with connect(draft) as connection:
        schema.write_meta(Database(connection), PUBLISHED_FROM, str(store))
        connection.execute("CHECKPOINT")
    with draft.open("r+b") as file:
        os.fsync(file.fileno())


def _copy_tables(db: Database, draft: Path) -> None:
    """Copies through DuckDB, which is slower than copying the file as it compresses every row again."""
    # These statements take no bound values.
    name = db.value("SELECT current_database()").replace('"', '""')
    path = str(draft).replace("'", "''")
    db.connection.execute(f"ATTACH '{path}' AS \"dsb.draft\" (STORAGE_VERSION '{OLDEST_CLIENT}')")
    try:
        db.connection.execute(f'COPY FROM DATABASE "{name}" TO "dsb.draft"')
    finally:
        db.connection.execute('DETACH "dsb.draft"')


def _keep_permissions(earlier: Path, draft: Path) -> None:
    """Lets those read the new copy who could read the last one, as far as the file system allows."""
    with suppress(OSError):
        shutil.copymode(earlier, draft)
        if sys.platform != "win32":
            os.chown(draft, -1, earlier.stat().st_gid)
