"""The one way to the database: named SQL steps, logged with their time."""

from __future__ import annotations

import logging
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

log = logging.getLogger("dsb_bulk.sql")


@cache
def steps() -> dict[str, str]:
    found: dict[str, str] = {}
    for path in sorted(Path(__file__).parents[1].rglob("*.sql")):
        _, *parts = re.split(r"(?m)^-- name: (\w+)\n", path.read_text("utf-8"))
        found |= zip(parts[::2], parts[1::2], strict=True)
    return found


@contextmanager
def _timed(step: str) -> Iterator[None]:
    started = time.perf_counter()
    yield
    log.debug("%-28.28s %.3f s", step, time.perf_counter() - started)


class _Stream:
    """Shows DuckDB a frame's Arrow stream only, which it can scan without converting the strings."""

    frame = pl.DataFrame()

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.frame.__arrow_c_stream__()


class Database:
    """In a step, `$name` is a bound value and `{name}` is SQL of our own. A user's text is only ever a value."""

    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self.connection = connection
        # In full, as a file may have the name of the schema.
        ledger = '"{}".ledger'.format(
            connection.execute("SELECT current_database()").fetchall()[0][0].replace('"', '""')
        )
        #: Values that any step may use.
        self.values: dict[str, Any] = {"meta": f"{ledger}.meta", "old": ledger}
        self.is_committed = False
        # DuckDB keeps whatever has been registered until the transaction ends, so it only ever gets this one holder.
        self._batch = _Stream()

    def _statements(self, step: str, batch: pl.DataFrame | None, given: dict[str, Any]) -> list[tuple[str, Any]]:
        values = self.values | given
        if batch is not None:
            self._batch.frame = batch
            self.connection.register("batch", self._batch)
        text = steps()[step].format_map(values) if step in steps() else step
        statements = filter(str.strip, re.split(r"(?m);$", text))
        return [(each, {name: values[name] for name in re.findall(r"\$(\w+)", each)} or None) for each in statements]

    def run(self, step: str, batch: pl.DataFrame | None = None, /, **given: Any) -> duckdb.DuckDBPyConnection:
        """Runs a named step, or a short statement as it stands. `batch` is visible to it under that name."""
        with _timed(step):
            for statement in self._statements(step, batch, given):
                self.connection.execute(*statement)
        return self.connection

    def _relation(self, step: str, batch: pl.DataFrame | None, given: dict[str, Any]) -> duckdb.DuckDBPyRelation:
        *before, (query, values) = self._statements(step, batch, given)
        for statement in before:
            self.connection.execute(*statement)
        return self.connection.sql(query, params=values)

    def frame(self, step: str, batch: pl.DataFrame | None = None, /, **given: Any) -> pl.DataFrame:
        with _timed(step):
            # As a table, DuckDB converts it on all its threads.
            return pl.DataFrame(self._relation(step, batch, given).to_arrow_table()).rechunk()

    def frames(self, step: str, rows: int, /, **given: Any) -> Iterator[pl.DataFrame]:
        """At least one frame. Nothing else may be run until the last has been taken."""
        with _timed(step):
            reader = self._relation(step, None, given).to_arrow_reader(rows)
        empty = True
        for batch in reader:
            empty = False
            yield pl.DataFrame(batch)
        if empty:
            yield pl.DataFrame(reader.schema.empty_table())

    def value(self, step: str, /, **given: Any) -> Any:
        row = self.run(step, **given).fetchall()
        return row[0][0] if row else None

    def commit(self) -> None:
        """Whatever is run after this is committed by itself."""
        self.connection.commit()
        self.is_committed = True

    @contextmanager
    def one_thread(self) -> Iterator[None]:
        """For wide inserts. On several threads DuckDB copies each row twice, and takes half as long again."""
        threads = self.value("SELECT current_setting('threads')")
        self.run("SET threads = 1")
        yield
        self.run("SET threads = $threads", threads=threads)

    def insert(self, table: str, frame: pl.DataFrame) -> None:
        if frame.height:
            used = frame[[column.name for column in frame if column.null_count() < frame.height]]
            self.run(f"INSERT INTO {table} BY NAME FROM batch", used)
