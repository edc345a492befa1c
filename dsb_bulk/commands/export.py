"""`export`: stored records, as DSB JSON or as a table."""

from __future__ import annotations

import sys
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import IO

import polars as pl

from ..columnar import conform
from ..derive import dsb_json
from ..errors import InputError
from ..firds.exported import REPORTS_COLUMN
from ..paths import FilePath
from ..pipeline.rows import PRODUCT_COLUMNS
from ..report.atomic_outputs import WRITE_ERRORS, AtomicOutputs, protect_store
from ..report.writers import FORMATS, Part, write_lines, write_parts
from ..store import DEFAULT_WAIT
from ..store.connection import open_read_only
from ..store.database import Database
from ..store.export import has_firds_isins, read_records
from .arguments import command
from .options import known_level, one_of

col = pl.col


def _as_json(rows: pl.DataFrame) -> pl.Series:
    """Returns records as DSB JSON. One that came as DSB JSON goes out as it came."""
    must_be_built = rows.select((col("source") != "json") | (col("origin") == "local")).to_series()
    text = rows["input"].alias("json")
    if must_be_built.any():
        text = text.scatter(must_be_built.arg_true(), dsb_json.records(rows.filter(must_be_built)))
    return text


@contextmanager
def _open_standard_output() -> Iterator[IO[bytes]]:
    try:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    except WRITE_ERRORS as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"standard output cannot be written ({cause})") from error


def _choose_format(format: str | None, out: FilePath | None, ending: str) -> str:
    if format:
        return str(one_of("--format", format, FORMATS))
    if ending in FORMATS:
        return ending
    return "jsonl" if out else "parquet"


@command
def export(
    store: FilePath,
    out: FilePath | None = None,
    *,
    format: str | None = None,
    level: str | None = None,
    origin: str | None = None,
    wait: float = DEFAULT_WAIT,
) -> pl.DataFrame:
    """Gives a store's current records, as the DSB's JSON or as a table.

    ISINs known only from FIRDS are no DSB records, so they are in the tables alone.

    Args:
        out: A file, a folder, or "-" for standard output. Without it, the records are returned.
        format: "jsonl" for the DSB's JSON; "parquet", "csv" or "xlsx" for a table. The default is the ending of
            `out`, else "jsonl" with `out` and a table without it.
        level: "ISIN" or "UPI", for those records alone.
        origin: "dsb" or "local", for those records alone.

    Returns:
        The records; as JSON, in one column `json`. With `out`, only the `file` and its number of `records`.

    Raises:
        InputError: An argument is wrong, or `out` cannot be written.
        StoreError: The store is missing, is no store, or stays locked.

    Examples:
        >>> import dsb_bulk
        >>> upis = dsb_bulk.export("store.duckdb", level="UPI", origin="dsb")
        >>> upis["level", "origin"].unique().rows()
        [('UPI', 'dsb')]
    """
    ending = Path(out or "").suffix.lstrip(".").lower()
    format = _choose_format(format, out, ending)
    level = known_level(level)
    origin = one_of("--origin", origin, ("dsb", "local"))
    count = 0

    def parts(db: Database) -> Generator[pl.DataFrame, None, None]:
        nonlocal count
        has_firds = format != "jsonl" and has_firds_isins(db)
        columns = PRODUCT_COLUMNS | ({REPORTS_COLUMN: pl.String()} if has_firds else {})
        for rows in read_records(db, level, origin, as_json=format == "jsonl"):
            count += rows.height
            yield _as_json(rows).to_frame() if format == "jsonl" else conform(rows, columns)

    with open_read_only(Path(store), wait) as db, AtomicOutputs(protect_store(store)) as outputs:
        if out is None:
            return pl.concat(parts(db))
        is_folder = Path(out).is_dir() or not (ending or Path(out).exists())
        path = Path(out) / f"records.{format}" if is_folder else Path(out)
        destination = _open_standard_output() if out == "-" else outputs.open(path)
        # A query that a failed write leaves half read would keep the store open.
        with destination as file, closing(parts(db)) as frames:
            if format == "jsonl":
                write_lines(file, (part["json"] for part in frames))
            else:
                write_parts(file, format, "records", map(Part, frames))
    return pl.DataFrame({"file": "-" if out == "-" else str(path), "records": count})
