"""`sql`: read-only SQL over a store."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from ..paths import FilePath
from ..store import DEFAULT_WAIT
from ..store.connection import open_read_only
from ..store.user_sql import run_query
from .arguments import command


@command
def sql(
    query: str, store: FilePath, *, parameters: Sequence[object] | None = None, wait: float = DEFAULT_WAIT
) -> pl.DataFrame:
    """Runs a read-only query on a store. The store is closed again before this returns.

    Args:
        query: DuckDB SQL that returns rows. It can neither read nor write files.
        parameters: The values for the query's question marks.

    Returns:
        The rows. A type that polars lacks comes as text.

    Raises:
        InputError: The query is wrong, returns no rows, or reaches for a file.
        StoreError: The store is missing, is no store, or stays locked.

    Examples:
        >>> import dsb_bulk
        >>> dsb_bulk.sql("SELECT command FROM runs WHERE run = ?", "store.duckdb", parameters=[1]).item()
        'migrate'
    """
    with open_read_only(Path(store), wait, as_stored=True) as db:
        return run_query(db, query, parameters)
