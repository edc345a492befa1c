"""Runs a user's own query, and keeps it from reading or writing files."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

import duckdb
import polars as pl
from duckdb.sqltypes import DuckDBPyType

from ..errors import InputError
from .database import Database

#: Table functions that cannot reach a file, nor run other SQL that could.
_HARMLESS = re.compile(r"crosswalk_(as_of|on)|range|generate_series|unnest|repeat|json_each|json_tree|duckdb_\w+")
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


def _walk(node: object) -> Iterator[dict[str, Any]]:
    """Yields every object in a JSON value."""
    if isinstance(node, dict):
        yield node
        for child in node.values():
            yield from _walk(child)
    elif isinstance(node, list):
        for child in node:
            yield from _walk(child)


def _is_plain_query(connection: duckdb.DuckDBPyConnection, query: str) -> bool:
    """Tells whether a query only selects, and calls no table function that could reach a file."""
    tree = json.loads(connection.execute("SELECT json_serialize_sql(?)", [query]).fetchall()[0][0])
    for node in _walk(tree):
        kind = str(node.get("type"))
        if kind.endswith("_QUERY_NODE"):
            return False
        if kind == "TABLE_FUNCTION" and not _HARMLESS.fullmatch(node["function"].get("function_name", "")):
            return False
    return not tree["error"]


def _keep_from_files(connection: duckdb.DuckDBPyConnection, query: str) -> None:
    """Locks the connection out of all files.

    A read-only connection can still COPY to the store's own file, even from within a SELECT.
    Only turning the file system off prevents that, and then nothing can spill to disk. A plain query is spared it.
    """
    may_spill = _is_plain_query(connection, query)
    connection.execute("SET enable_external_access = false")
    if not may_spill:
        connection.execute("SET disabled_filesystems = 'LocalFileSystem'")
    connection.execute("SET lock_configuration = true")


def _select_column(position: int, sql_type: DuckDBPyType) -> str:
    """Selects a column under its position, with the values that polars cannot hold as text."""
    value = f"#{position}"
    family = "timestamp" if sql_type.id.startswith("timestamp") else sql_type.id
    if family in _RANGES:
        in_range = _RANGES[family].format(value)
        return (
            f'CASE WHEN {in_range} THEN {value} END AS "{position}", '
            f'CASE WHEN NOT ({in_range}) THEN {value}::VARCHAR END AS "{position} as text"'
        )
    if sql_type.id != "enum" and _AS_TEXT.search(str(sql_type)):
        return f'{value}::VARCHAR AS "{position}"'
    return f'{value} AS "{position}"'


def _to_frame(relation: duckdb.DuckDBPyRelation) -> pl.DataFrame:
    """Returns a query's rows. A column that polars cannot hold comes as DuckDB's text for it."""
    selected = [_select_column(position, sql_type) for position, sql_type in enumerate(relation.types, 1)]
    frame = relation.project(", ".join(selected)).pl()

    # DuckDB makes repeated names distinct when it hands a result to polars.
    headers = relation.project(", ".join(f"NULL::INTEGER AS {_quote(name)}" for name in relation.columns))
    names = headers.limit(0).pl().columns
    return pl.DataFrame(_merge_text(frame, str(position)).alias(name) for position, name in enumerate(names, 1))


def _quote(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _merge_text(frame: pl.DataFrame, name: str) -> pl.Series:
    """Returns a column, as text if any of its values was out of range."""
    out_of_range = frame.get_column(f"{name} as text", default=None)
    if out_of_range is None or not out_of_range.count():
        return frame[name]
    return frame[name].cast(pl.String).fill_null(out_of_range)


def run_query(db: Database, query: str, parameters: Sequence[object] | None) -> pl.DataFrame:
    """Returns the rows of a user's query. After this the connection can reach no file."""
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
