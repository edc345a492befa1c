"""Cuts one file's reports into batches, whatever its format."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial

import polars as pl

from ..catalog import ISIN_LEVEL
from ..readers import cells
from .fields import ISIN_PATTERN
from .reports import REPORT, describe_isins

col = pl.col


@dataclass
class FirdsBatch(cells.FirdsBatch):
    """A batch whose `frame` says, for each `row` of `reports` in order, what the whole file says of its ISIN."""

    reports: pl.DataFrame = field(default_factory=REPORT.to_frame)


def is_other_instrument(identifier: pl.Expr) -> pl.Expr:
    """Tells whether this is the ISIN of something that is not OTC. A missing or malformed one stays, to be rejected."""
    return (identifier.str.contains(f"^{ISIN_PATTERN}$") & ~identifier.str.starts_with("EZ")).fill_null(False)


def join_members(basket: pl.Expr) -> pl.Expr:
    """Sorts a basket's members and puts bars between them, however they were separated."""
    members = basket.str.extract_all(r"""[^\s,;|\[\]'"]+""")
    return members.list.sort().list.join("|").replace("", None)


def _describe_rows(reports: pl.DataFrame) -> pl.DataFrame:
    """Gives each row of the file what all the file's reports say of its ISIN."""
    # Rows that share a malformed identifier need not be about one instrument.
    well_formed = col("identifier").str.contains(f"^{ISIN_PATTERN}$")
    isins = describe_isins(reports.filter(well_formed))
    rows = reports.filter(col("row").is_first_distinct()).select("row", "identifier", own_input="input")
    rows = rows.join(isins, "identifier", how="left", maintain_order="left")
    reason = (
        pl.when(well_formed)
        .then(pl.lit("its report in FIRDS is cancelled"))
        .otherwise(pl.lit("FIRDS gives no well-formed ISIN for it"))
    )
    return rows.with_columns(
        unresolved_reason=pl.when(col("input").is_null()).then(reason).otherwise("unresolved_reason"),
        input=pl.coalesce("input", "own_input"),
        whole=col("whole").fill_null(False),
        level=pl.lit(ISIN_LEVEL),
    ).drop("own_input")


def build_batches(
    file: str, parts: Iterable[pl.DataFrame], *, skipped: int, rows: int, passthrough: pl.DataFrame | None = None
) -> Iterator[partial[FirdsBatch]]:
    """Yields batches of `rows` rows from `parts`, which are all the file's reports.

    A file without any still has a batch, to carry the count of `skipped`.
    """
    reports = pl.concat([REPORT.to_frame(), *parts])
    frame = _describe_rows(reports)
    for start in range(0, max(frame.height, 1), rows):
        part = frame.slice(start, rows)
        is_in_part = col("row").is_between(part["row"].min(), part["row"].max())
        yield partial(
            FirdsBatch,
            file=file,
            frame=part,
            skipped=0 if start else skipped,
            passthrough=pl.DataFrame() if passthrough is None else passthrough.slice(start, rows),
            reports=reports.filter(is_in_part),
        )
