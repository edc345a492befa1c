"""Finishes stored records that rest on others, when they come and whenever those others change."""

from __future__ import annotations

from collections.abc import Iterable

import polars as pl

from ...catalog import ISIN_LEVEL, UPI_LEVEL
from ...catalog.columns import ATTRIBUTES, DERIVED
from ...columnar import non_empty_columns
from ...derive import references
from ...pipeline.dependents import complete_dependents
from ...reference import Codesets
from ...store.gateway import Gateway
from ...store.rare import pack_rare
from ...store.schema import PER_ISIN, TERMS, columns_of, common
from .records import as_rows, referenced, stored_columns

col = pl.col
#: A record's legs stay as the DSB gave them; the wrong order is a break.
_DERIVABLE = [name for name in ATTRIBUTES | DERIVED if name not in (references.NEAR, references.FAR)]


def _write_back(db: Gateway, before: pl.DataFrame, after: pl.DataFrame) -> None:
    """Only what has changed is written. For a whole record of the DSB that is nothing."""
    targets = (
        (UPI_LEVEL, "upis", "version", columns_of(UPI_LEVEL)),
        (ISIN_LEVEL, "isins", "version", PER_ISIN),
        (ISIN_LEVEL, "terms", "terms_id", [name for name in TERMS if name not in PER_ISIN]),
    )
    differing = {
        name: before[name].ne_missing(after[name])
        for name in {*non_empty_columns(before, _DERIVABLE), *non_empty_columns(after, _DERIVABLE)}
    }
    for level, table, key, columns in targets:
        if names := [name for name in columns if name in differing and differing[name].any()]:
            changed = after.filter(col("level") == level, pl.any_horizontal(differing[name] for name in names))
            if changed.is_empty():
                continue
            own = names if table == "isins" else common(names)
            values = changed[[key, *own]]
            if own != names:
                values = values.with_columns(pack_rare(changed, (key, *columns))["rare"])
            assignments = ", ".join(f'"{name}" = b."{name}"' for name in values.columns[1:])
            db.run("set_derived", values.unique(key), table=table, key=key, assignments=assignments)


def finish(db: Gateway, rows: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """Returns the findings, each with the `version` that it is about."""
    known = referenced(db, references.named(rows))
    after, findings = complete_dependents(rows, known, codesets, searched=True)
    _write_back(db, rows, after)
    about = rows.select("version", "source", *(name for name in ("file", "file_id") if name in rows))[
        findings["row_index"]
    ]
    # A venue's names are not the DSB's, so a difference from them means nothing.
    return (
        findings.with_columns(about)
        .filter((col("source") != "firds") | (col("rule") != "derived.differs"))
        .drop("row_index", "source")
    )


def refresh(db: Gateway, arrived: Iterable[pl.DataFrame], codesets: Codesets, rows: int) -> None:
    db.run("find_waiting", of_isin=stored_columns(ISIN_LEVEL), of_upi=stored_columns(UPI_LEVEL))
    run = pl.lit(db.values["run"])
    for part in arrived:
        db.insert("ledger.findings", finish(db, part, codesets).with_columns(run=run, late=True))
    for start in range(0, db.value("SELECT count(*) FROM waiting"), rows):
        part = as_rows(db.frame("FROM waiting ORDER BY version LIMIT $rows OFFSET $start", start=start, rows=rows))
        db.insert("ledger.findings", finish(db, part, codesets).filter("firm").with_columns(run=run, late=True))
