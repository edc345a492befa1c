"""What must wait for the end of the input: swaptions and FX swaps, which name other records, and so all findings."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from heapq import merge
from itertools import groupby

import polars as pl

from ..columnar import conform, rebatch, subset
from ..derive import references
from ..pipeline.dependents import complete_dependents
from ..pipeline.findings import FINDING_ORDER, is_rejected
from ..pipeline.rows import ROW_FINDING, CheckedBatch
from ..report import shapes
from ..rules.validate import SUPPLIED
from .job import Job

col = pl.col
_PLACE = {"batch": pl.Int64(), "file": pl.String()}


def _batch_number(part: pl.DataFrame) -> int:
    return int(part.item(0, "batch"))


def _split_by_batch(parts: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    for part in parts:
        yield from part.sort("batch", maintain_order=True).partition_by("batch")


def _join_by_batch(early: Iterable[pl.DataFrame], *late: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """One frame for each batch. Each `early` frame is of one batch, and all come in the order of the input."""
    for _, parts in groupby(merge(early, *map(_split_by_batch, late), key=_batch_number), _batch_number):
        yield pl.concat(parts, how="diagonal_relaxed")


class WaitingRows:
    """Give it each batch, then `complete` the dependent rows, then take those and the findings."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._dependents, self._completed, self._underliers = job.spool(), job.spool(), job.spool()
        self._findings, self._late_findings, self._last_findings = job.spool(), job.spool(), job.spool()
        self._named = [pl.Series("identifier", dtype=pl.String)]
        #: For each batch, the counts of its file.
        self._counts: list[dict[str, int]] = []

    def add(self, checked: CheckedBatch) -> pl.DataFrame:
        """Keeps what must wait, and returns the other accepted rows with their `batch` and `file`."""
        place = {"batch": pl.lit(len(self._counts), pl.Int64), "file": pl.lit(checked.file)}
        self._counts.append(self._job.files[-1])
        rows = shapes.attach_own_columns(checked).with_columns(**place)
        is_dependent = rows.select(references.is_dependent()).to_series()
        self._dependents.append(dependents := subset(rows, is_dependent))
        # A copy, which does not keep the text of the whole batch alive.
        self._named.append(references.named(dependents) + "")
        records = subset(rows[["product_code", *references.REFERENCED]], col("identifier").is_not_null())
        self._underliers.append(subset(records, references.can_underlie()))
        others = records["product_code", "identifier", "last_update_date_time"]
        self._underliers.append(subset(others, ~references.can_underlie()))
        self._findings.append(checked.findings.with_columns(**place))
        return subset(rows.drop(*SUPPLIED), ~is_dependent)

    def named_identifiers(self) -> pl.Series:
        """The identifiers that some row rests on."""
        return pl.concat(self._named).unique()

    def find_in_input(self, identifiers: pl.Series) -> pl.DataFrame:
        """These records as the input has them."""
        schema, wanted = references.REFERENCED, col("identifier").is_in(identifiers.implode())
        parts = self._underliers if len(identifiers) else ()
        found = self._job.settings.pace.map(lambda part: conform(part.filter(wanted), schema), parts)
        return pl.concat([pl.DataFrame(schema=schema), *found], rechunk=True)

    def complete(self, underliers: pl.DataFrame, *, searched: bool, successors: pl.DataFrame | None = None) -> None:
        def complete_part(rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
            rows = rows if successors is None else references.renamed(rows, successors)
            return complete_dependents(rows, underliers, self._job.codesets, searched=searched)

        pace = self._job.settings.pace
        # Nothing else is left to do, so each worker gets a share.
        share = min(self._dependents.height // max(pace.workers, 1), pace.rows // 2)
        for rows, found in pace.map(complete_part, rebatch(self._dependents, share + 1)):
            rejected = rows.select(is_rejected(found)).to_series()
            for batch, count in rows["batch"].filter(rejected).value_counts().iter_rows():
                self._counts[batch]["rows_rejected"] += count
            self._completed.append(subset(rows.drop(*SUPPLIED), ~rejected))
            self._late_findings.append(found.with_columns(rows[list(_PLACE)][found["row_index"]]))

    def add_late_findings(self, findings: pl.DataFrame) -> None:
        """About accepted rows, with their `batch` and `file`, in the order of the input."""
        self._last_findings.append(findings)

    def accepted_dependents(self) -> Iterator[pl.DataFrame]:
        return iter(self._completed)

    def in_input_order(self, others: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        """The rows that `add` returned, with the accepted dependent rows back in their places."""
        return (rows.sort("row") for rows in _join_by_batch(others, self._completed))

    def findings(self) -> Iterator[pl.DataFrame]:
        """At least one frame, in the order of the input. A rejected row has its errors and no warnings."""
        yield pl.DataFrame(schema=ROW_FINDING | _PLACE)
        rejected = col("error").any().over("batch", "row")
        by_batch = _join_by_batch(self._findings, self._late_findings, self._last_findings)
        for found in rebatch(by_batch, self._job.settings.pace.rows):
            reported = found.filter(col("error") | ~rejected | (col("rule") == "column.near_miss"))
            yield reported.sort("batch", *FINDING_ORDER)

    def write_findings(self) -> None:
        for name, error in (("rejected", True), ("warnings", False)):
            parts = (part.filter(col("error") == error) for part in self.findings())
            self._job.write(name, (shapes.findings(part, self._job.headers) for part in parts))
