"""`export`: stored records, as DSB JSON or as a table."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path

import polars as pl

from ..catalog import ISIN_LEVEL, UPI_LEVEL
from ..catalog.marks import LOCAL_MARK, LOCAL_REASON
from ..columnar import conform
from ..derive import dsb_json
from ..pipeline.rows import PRODUCT_COLUMNS
from ..report.drafts import Drafts
from ..report.writers import FORMATS, WRITERS, write_lines
from ..store import DEFAULT_WAIT
from ..store.connection import reading
from ..store.gateway import Gateway
from . import Place
from .options import known_level, one_of
from .storing import records

col = pl.col
_ROWS = 50_000


def _stored(db: Gateway, level: str | None, origin: str | None, *, as_json: bool) -> Iterator[pl.DataFrame]:
    for each in (UPI_LEVEL, ISIN_LEVEL) if level is None else (level,):
        columns = records.stored_columns(each, "product_key", *(["input"] if as_json else []))
        for part in db.frames(f"export_{records.TABLES[each]}", _ROWS, columns=columns, origin=origin, as_json=as_json):
            local = col("origin") == "local"
            unmarked = local & ~col("status_reason").str.starts_with(LOCAL_MARK).fill_null(False)
            part = part.with_columns(
                status_reason=pl.when(unmarked).then(pl.lit(LOCAL_REASON)).otherwise("status_reason")
            )
            yield part.with_columns(parent_upi=pl.when(local).then("linked_upi").otherwise("parent_upi"))


def _as_json(rows: pl.DataFrame) -> pl.Series:
    """A record that came as DSB JSON goes out as it came."""
    made = rows.select((col("source") != "json") | (col("origin") == "local")).to_series()
    text = rows["input"].alias("json")
    return text.scatter(made.arg_true(), dsb_json.records(rows.filter(made))) if made.any() else text


def export(
    store: Place,
    out: Place | None = None,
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

    def parts(db: Gateway) -> Iterator[pl.DataFrame]:
        nonlocal count
        for rows in _stored(db, level, origin, as_json=format == "jsonl"):
            count += rows.height
            yield _as_json(rows).to_frame() if format == "jsonl" else conform(rows, PRODUCT_COLUMNS)

    with reading(Path(store), wait) as db, Drafts() as drafts:
        if out is None:
            return pl.concat(parts(db))
        path = Path(out) / f"records.{format}" if Path(out).is_dir() or not ending else Path(out)
        with nullcontext(sys.stdout.buffer) if out == "-" else drafts.open(path) as file:
            if format == "jsonl":
                write_lines(file, (part["json"] for part in parts(db)))
            else:
                WRITERS[format](file, "records", parts(db))
    return pl.DataFrame({"file": "-" if out == "-" else str(path), "records": count})
