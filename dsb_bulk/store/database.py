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

_STEP_START = re.compile(r"(?m)^-- name: (\w+)\n(?:-- (?:reads|makes):.*\n)*")

#: On a few thousand rows these take longer than they save. Without them a join is still a hash join.
_OPTIMIZERS_FOR_LARGE_TABLES = (
    "build_side_probe_side,column_lifetime,common_subexpressions,common_subplan,compressed_materialization,"
    "expression_rewriter,join_filter_pushdown,join_order,statistics_propagation"
)

#: A statement, and the values that it binds.
_Statement = tuple[str, dict[str, object] | None]


@cache
def steps() -> dict[str, str]:
    """Returns the text of each step in the package's .sql files, by its name."""
    found: dict[str, str] = {}
    for path in sorted(Path(__file__).parents[1].rglob("*.sql")):
        _, *parts = _STEP_START.split(path.read_text("utf-8"))
        names = parts[::2]
        texts = parts[1::2]
        found |= zip(names, texts, strict=True)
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
    """Runs named steps on one connection.

    In a step, `$name` is a bound value and `{name}` is SQL of our own. A user's text is only ever a value.
    """

    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self.connection = connection
        # In full, as a file may have the name of the schema.
        database = connection.execute("SELECT current_database()").fetchall()[0][0]
        ledger = '"' + database.replace('"', '""') + '".ledger'
        #: Values that any step may use.
        self.values: dict[str, Any] = {"meta": f"{ledger}.meta", "old": ledger}
        self.is_committed = False
        #: How many threads DuckDB had, for as long as it is kept to one.
        self._all_threads: int | None = None
        self._disabled_optimizers = ""
        # DuckDB keeps whatever has been registered until the transaction ends, so it only ever gets this one holder.
        self._batch = _Stream()

    def _statements(self, step: str, batch: pl.DataFrame | None, given: dict[str, Any]) -> list[_Statement]:
        values = self.values | given
        if batch is not None:
            self._batch.frame = batch
            self.connection.register("batch", self._batch)
        text = steps()[step].format_map(values) if step in steps() else step
        statements = []
        for statement in filter(str.strip, re.split(r"(?m);$", text)):
            bound = {name: values[name] for name in re.findall(r"\$(\w+)", statement)}
            statements.append((statement, bound or None))
        return statements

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
        """Runs a step, and returns the rows of its last statement."""
        with _timed(step):
            # As a table, DuckDB converts it on all its threads.
            return pl.DataFrame(self._relation(step, batch, given).to_arrow_table()).rechunk()

    def frames(self, step: str, rows: int, /, **given: Any) -> Iterator[pl.DataFrame]:
        """Yields a step's rows in at least one frame. Nothing else may be run until the last has been taken."""
        with _timed(step):
            reader = self._relation(step, None, given).to_arrow_reader(rows)
        empty = True
        for batch in reader:
            empty = False
            yield pl.DataFrame(batch)
        if empty:
            yield pl.DataFrame(reader.schema.empty_table())

    def row(self, step: str, /, **given: Any) -> tuple[Any, ...]:
        """Runs a step that always gives one row, and returns that."""
        return self.run(step, **given).fetchall()[0]

    def value(self, step: str, /, **given: Any) -> Any:
        """Runs a step, and returns the first value of its first row, or None if it gives no row."""
        rows = self.run(step, **given).fetchall()
        return rows[0][0] if rows else None

    def release_batch(self) -> None:
        """Lets go of the last frame that a step was given."""
        self._batch.frame = pl.DataFrame()

    def commit(self) -> None:
        """Commits the run's transaction. Whatever is run after this is committed by itself."""
        self.connection.commit()
        self.is_committed = True

    def use_one_thread(self) -> None:
        """Keeps DuckDB to one thread. On several, a wide insert copies each row twice and takes half as long again."""
        if self._all_threads is None:
            self._all_threads = self.value("SELECT current_setting('threads')")
            self.run("SET threads = 1")

    def use_all_threads(self) -> None:
        """Gives DuckDB back the threads that `use_one_thread` took."""
        if self._all_threads is not None:
            self.run("SET threads = $threads", threads=self._all_threads)
            self._all_threads = None

    @contextmanager
    def one_thread(self) -> Iterator[None]:
        """Does `use_one_thread` for the length of a block."""
        had_all_threads = self._all_threads is None
        self.use_one_thread()
        yield
        if had_all_threads:
            self.use_all_threads()

    def plan_for(self, *, small_tables: bool) -> None:
        """Has DuckDB plan its queries quickly for small tables, or else with all its care."""
        disabled = _OPTIMIZERS_FOR_LARGE_TABLES if small_tables else ""
        if disabled != self._disabled_optimizers:
            self.run("SET disabled_optimizers = $names", names=disabled)
            self._disabled_optimizers = disabled

    def spare_full_row_groups(self) -> None:
        """Keeps the next commit from writing row groups again in order to merge them."""
        self.run("SET max_vacuum_tasks = 0")

    def insert(self, table: str, frame: pl.DataFrame) -> None:
        """Appends a frame to a table, matching their columns by name."""
        if frame.height:
            used = frame[[column.name for column in frame if column.null_count() < frame.height]]
            self.run(f"INSERT INTO {table} BY NAME FROM batch", used)
