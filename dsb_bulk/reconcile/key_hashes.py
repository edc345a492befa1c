"""Hashes product keys without a store, so that the workers can do it.

polars has no MD5. So each process keeps an empty DuckDB database in memory, with the macros that a run uses.
"""

from __future__ import annotations

import threading
from functools import cache

import polars as pl

from ..rules.identifiers import UPI_ALPHABET
from ..store.connection import connect_to_memory
from ..store.database import Database

_ONE_AT_A_TIME = threading.Lock()


def define_hash_macros(db: Database) -> None:
    """Gives a connection `hashed`, `is_local` and the other macros of key_hashes.sql."""
    db.run("define_hash_macros", alphabet=",".join(UPI_ALPHABET))


@cache
def _open_empty_database() -> Database:
    db = Database(connect_to_memory())
    define_hash_macros(db)
    return db


def _select(step: str, rows: pl.DataFrame) -> pl.DataFrame:
    with _ONE_AT_A_TIME:
        db = _open_empty_database()
        selected = db.frame(step, rows)
        db.release_batch()
    return selected


def hash_texts(texts: pl.Series) -> pl.Series:
    """Returns the hash of each text as 16 bytes, which the store takes as a UUID. A null stays null."""
    return _select("hash_texts", texts.to_frame("text")).to_series().alias(texts.name)


def hash_records(records: pl.DataFrame) -> pl.DataFrame:
    """Returns the `hash` of each record's product key, and whether its identifier `is_local` for that key."""
    return _select("hash_records", records["identifier", "product_key"])


def hash_current_keys(rows: pl.DataFrame, key_hashes: pl.Series) -> pl.Series:
    """Returns the `current_hash` of UPIs. It is the hash of their product key, unless they have a `current_key`."""
    if rows["current_key"].null_count() == rows.height:
        return key_hashes.alias("current_hash")
    return hash_texts(rows["current_key"]).fill_null(key_hashes).alias("current_hash")
