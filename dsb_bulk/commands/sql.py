"""`sql`: read-only SQL over a store."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

from ..errors import InputError
from ..paths import FilePath
from ..store import DEFAULT_WAIT
from ..store.connection import open_read_only

#: Table functions that cannot reach a file, nor run other SQL that could.
_HARMLESS = re.compile(r"crosswalk_as_of|range|generate_series|unnest|repeat|json_each|json_tree|duckdb_\w+")
#: Types that polars lacks, or would get as bytes that mean nothing.
_AS_TEXT = re.compile(r"\b(INTERVAL|UNION|BIT|BIGNUM|VARIANT|GEOMETRY|TIME WITH TIME ZONE)\b(?!\" )")
#: Values of these can lie beyond what Python holds.
_RANGES = {
    "date": "isfinite({0}) AND year({0}) BETWEEN 1 AND 9999",
    "timestamp": "isfinite({0}) AND year({0}) BETWEEN 1 AND 9999",
    "time": "{0} < TIME '24:00:00'",
    "hugeint": "try_cast({0} AS DECIMAL(38, 0)) IS NOT NULL",
    "uhugeint": "try_cast({0} AS DECIMAL(38, 0)) IS NOT NULL",
}


def _walk(node: Any) -> Iterator[dict[str, Any]]:
    if isinstance(node, dict):
        yield node
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from _walk(child)


def _is_plain_query(connection: duckdb.DuckDBPyConnection, query: str) -> bool:
    tree = json.loads(connection.execute("SELECT json_serialize_sql(?)", [query]).fetchall()[0][0])
    for node in _walk(tree):
        kind = str(node.get("type"))
        if kind.endswith("_QUERY_NODE"):
            return False
        if kind == "TABLE_FUNCTION" and not _HARMLESS.fullmatch(node["function"].get("function_name", "")):
            return False
    return not tree["error"]


def _keep_from_files(connection: duckdb.DuckDBPyConnection, query: str) -> None:
    """A read-only connection can still COPY to the store's own file, even from within a SELECT.

    Only turning the file system off prevents that, and then nothing can spill to disk. A plain query is spared it.
    """
    may_spill = _is_plain_query(connection, query)
    connection.execute("SET enable_external_access = false")
    if not may_spill:
        connection.execute("SET disabled_filesystems = 'LocalFileSystem'")
    connection.execute("SET lock_configuration = true")


def _to_frame(relation: duckdb.DuckDBPyRelation) -> pl.DataFrame:
    """A column that polars cannot hold comes as DuckDB's text for it."""
    columns = []
    for place, kind in enumerate(relation.types, 1):
        is_text = kind.id != "enum" and _AS_TEXT.search(str(kind))
        columns.append(f'#{place}{"::VARCHAR" if is_text else ""} AS "{place}"')
        if in_range := _RANGES.get(kind.id.partition(" ")[0].partition("_")[0] if "stamp" in kind.id else kind.id):
            value = f"#{place}"
            columns.append(f'CASE WHEN NOT ({in_range.format(value)}) THEN {value}::VARCHAR END AS "{place} as text"')
            columns[-2] = f'CASE WHEN {in_range.format(value)} THEN {value} END AS "{place}"'
    frame = relation.project(", ".join(columns)).pl()
    names = (
        relation.project(", ".join(f"NULL::INTEGER AS {_quote(name)}" for name in relation.columns))
        .limit(0)
        .pl()
        .columns
    )
    return pl.DataFrame(_merge_text(frame, str(place)).alias(name) for place, name in enumerate(names, 1))


def _quote(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _merge_text(frame: pl.DataFrame, name: str) -> pl.Series:
    beyond = frame.get_column(f"{name} as text", default=None)
    return frame[name] if beyond is None or not beyond.count() else frame[name].cast(pl.String).fill_null(beyond)


def sql(
    query: str, store: FilePath, *, parameters: Sequence[Any] | None = None, wait: float = DEFAULT_WAIT
) -> pl.DataFrame:
    """Runs a query, with `parameters` for its question marks. The store is closed again before this returns."""
    with open_read_only(Path(store), wait, as_stored=True) as db:
        try:
            _keep_from_files(db.connection, query)
            relation = db.connection.sql(query, params=parameters)
            if relation is None:
                raise InputError("sql is read-only, and takes a query that returns rows")
            return _to_frame(relation)
        except duckdb.PermissionException as error:
            raise InputError("sql is read-only and sees the store alone: it neither reads nor writes files") from error
        except duckdb.Error as error:
            raise InputError(f"The query failed: {error}") from error
