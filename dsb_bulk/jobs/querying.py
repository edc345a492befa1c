"""`sql`: read-only SQL over a store."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

from ..errors import InputError
from ..places import Place
from ..store.connection import DEFAULT_WAIT, reading

#: A read-only connection refuses CREATE for anything but the temporary objects that PIVOT needs. It would not refuse
#: COPY or ATTACH, which can write to any file, the store's included.
_ALLOWED = (duckdb.StatementType.SELECT, duckdb.StatementType.CREATE)


def sql(
    query: str, store: Place, *, parameters: Sequence[Any] | None = None, wait: float = DEFAULT_WAIT
) -> pl.DataFrame:
    """Runs a query, with `parameters` for its question marks. The store is closed again before this returns."""
    with reading(Path(store), wait) as db:
        try:
            statements = db.connection.extract_statements(query)
            if not statements:
                raise InputError("The query is empty")
            for statement in statements:
                explains = statement.type == duckdb.StatementType.EXPLAIN and "analy" not in statement.query.lower()
                if statement.type not in _ALLOWED and not explains:
                    raise InputError(f"sql is read-only, so it does not run {statement.type.name} statements")
            relation = db.connection.sql(query, params=parameters)
            return pl.DataFrame() if relation is None else relation.pl()
        except duckdb.Error as error:
            raise InputError(f"The query failed: {error}") from error
