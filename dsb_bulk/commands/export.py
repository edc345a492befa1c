"""`export`: stored records, as DSB JSON or as a table."""

from __future__ import annotations

import sys
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import IO

import polars as pl

from ..catalog import ISIN_LEVEL, UPI_LEVEL
from ..catalog.marks import FIRDS_REASON, LOCAL_MARK, LOCAL_REASON
from ..columnar import conform
from ..derive import dsb_json
from ..errors import InputError
from ..firds.exported import REPORTS_COLUMN
from ..paths import FilePath
from ..pipeline.rows import PRODUCT_COLUMNS
from ..report.atomic_outputs import WRITE_ERRORS, AtomicOutputs, protect_store
from ..report.writers import FORMATS, Part, write_lines, write_parts
from ..store import DEFAULT_WAIT
from ..store.columns import isin_status, of_record
from ..store.connection import open_read_only
from ..store.database import Database
from .options import known_level, one_of

col = pl.col
_ROWS = 50_000


def _mark_status_reason(rows: pl.DataFrame) -> pl.DataFrame:
    """A record that is not the DSB's says so, wherever it goes."""
    is_local = col("origin") == "local"
    is_unmarked = is_local & ~col("status_reason").str.starts_with(LOCAL_MARK).fill_null(False)
    reason = pl.when(is_unmarked).then(pl.lit(LOCAL_REASON)).when(col("source") == "firds").then(pl.lit(FIRDS_REASON))
    return rows.with_columns(
        status_reason=reason.otherwise("status_reason"),
        parent_upi=pl.when(is_local).then("linked_upi").otherwise("parent_upi"),
    )


def _read_records(db: Database, level: str | None, origin: str | None, *, as_json: bool) -> Iterator[pl.DataFrame]:
    for each, step in ((UPI_LEVEL, "export_upis"), (ISIN_LEVEL, "export_isins")):
        if level in (None, each):
            columns = of_record(each, "product_key", "source", status=isin_status())
            yield from map(_mark_status_reason, db.frames(step, _ROWS, columns=columns, origin=origin, as_json=as_json))


def _as_json(rows: pl.DataFrame) -> pl.Series:
    """A record that came as DSB JSON goes out as it came."""
    made = rows.select((col("source") != "json") | (col("origin") == "local")).to_series()
    text = rows["input"].alias("json")
    return text.scatter(made.arg_true(), dsb_json.records(rows.filter(made))) if made.any() else text


@contextmanager
def _open_standard_output() -> Iterator[IO[bytes]]:
    try:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    except WRITE_ERRORS as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"standard output cannot be written ({cause})") from error


def export(
    store: FilePath,
    out: FilePath | None = None,
    *,
    format: str | None = None,
    level: str | None = None,
    origin: str | None = None,
    wait: float = DEFAULT_WAIT,
) -> pl.DataFrame:
    """The current records: in the format `jsonl` as the DSB's JSON, one column `json`; in any other as a table.

    With `out` (a file, a folder, or `-` for standard output) they are written instead, and only their count returned.
    The format is by default that of the file's ending, else `jsonl` for `out` and a table without it. ISINs known only
    from FIRDS are no DSB records, so they are in the tables alone.
    """
    ending = Path(out or "").suffix.lstrip(".").lower()
    format = one_of("--format", format or (ending if ending in FORMATS else "jsonl" if out else "parquet"), FORMATS)
    level, origin = known_level(level), one_of("--origin", origin, ("dsb", "local"))
    count = 0

    def parts(db: Database) -> Generator[pl.DataFrame, None, None]:
        nonlocal count
        has_firds = format != "jsonl" and db.value(
            "SELECT EXISTS (FROM isin_versions WHERE is_current AND source = 'firds')"
        )
        columns = PRODUCT_COLUMNS | ({REPORTS_COLUMN: pl.String()} if has_firds else {})
        for rows in _read_records(db, level, origin, as_json=format == "jsonl"):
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
