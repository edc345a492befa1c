"""`sql`: read-only SQL over a store."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

from ..errors import InputError
from ..store import DEFAULT_WAIT
from ..store.connection import reading
from . import Place

#: A read-only connection can still COPY to any file, the store's included, even from within a SELECT.
_NO_FILES = (
    "SET enable_external_access = false; SET disabled_filesystems = 'LocalFileSystem'; SET lock_configuration = true"
)


def sql(
    query: str, store: Place, *, parameters: Sequence[Any] | None = None, wait: float = DEFAULT_WAIT
) -> pl.DataFrame:
    """Runs a query, with `parameters` for its question marks. The store is closed again before this returns."""
    with reading(Path(store), wait) as db:
        try:
            db.connection.execute(_NO_FILES)
            relation = db.connection.sql(query, params=parameters)
            if relation is None:
                raise InputError("sql is read-only, and takes a query that returns rows")
            return relation.pl()
        except duckdb.PermissionException as error:
            raise InputError("sql is read-only and sees the store alone: it neither reads nor writes files") from error
        except duckdb.Error as error:
            raise InputError(f"The query failed: {error}") from error
