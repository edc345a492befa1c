"""What must wait for the end of the input: swaptions and FX swaps, which name other records, and so all findings."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial
from heapq import merge
from itertools import groupby, islice
from typing import cast

import polars as pl

from ..columnar import PackedFrame, rebatch
from ..derive import references
from ..pipeline.findings import FINDING_ORDER
from ..pipeline.rows import ROW_FINDING
from ..report.writers import Part
from .job import Job
from .sorting_out import DependentPart, Finish, SortedBatch, Underliers, complete_part, search_parts

col = pl.col
_PLACE = {"batch": pl.Int64(), "file": pl.String()}
_PARTS_SEARCHED_TOGETHER = 6


def _batch_number(part: pl.DataFrame) -> int:
    return int(part.item(0, "batch"))


def _split_by_batch(parts: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    for part in parts:
        yield from part.sort("batch", maintain_order=True).partition_by("batch")


def _join_by_batch(early: Iterable[pl.DataFrame], *late: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """One frame for each batch. Each `early` frame is of one batch, and all come in the order of the input."""
    for _, parts in groupby(merge(early, *map(_split_by_batch, late), key=_batch_number), _batch_number):
        yield pl.concat(parts, how="diagonal_relaxed")


def _group_parts(parts: Iterable[PackedFrame], rows: int) -> Iterator[list[PackedFrame]]:
    group: list[PackedFrame] = []
    for part in parts:
        # Joining would turn two files' types for one of the user's columns into a third.
        if group and (part.schema != group[0].schema or sum(each.height for each in group) >= rows):
            yield group
            group = []
        group.append(part)
    if group:
        yield group


class WaitingRows:
    """Give it each batch, then `complete` the dependent rows, then take those and the findings."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._dependents, self._completed, self._underliers = job.spool(), job.spool(), job.spool()
        self._findings, self._late_findings, self._last_findings = job.spool(), job.spool(), job.spool()
        #: For each part of the dependent rows, the identifiers that it names.
        self._named: list[pl.Series] = []
        #: For each batch, the counts of its file.
        self._counts: dict[int, dict[str, int]] = {}

    def add(self, batch: SortedBatch) -> pl.DataFrame | Part:
        """Keeps what must wait, and returns what is ready. The batches must come in the order of their numbers."""
        place = {"batch": pl.lit(batch.number, pl.Int64), "file": pl.lit(batch.file)}
        self._counts[batch.number] = self._job.files[-1]
        if batch.dependents.height:
            self._dependents.append(batch.dependents)
            self._named.append(batch.named)
        for records in batch.underliers:
            self._underliers.append(records)
        self._findings.append(batch.findings.with_columns(**place))
        return batch.ready

    def named_identifiers(self) -> pl.Series:
        """The identifiers that some row rests on."""
        return pl.concat([pl.Series("identifier", dtype=pl.String), *self._named]).unique()

    def find_in_input(self, identifiers: pl.Series) -> pl.DataFrame:
        """These records as the input has them."""
        pace, parts = self._job.pace, self._underliers.packed() if len(identifiers) else iter(())
        lots = iter(lambda: list(islice(parts, _PARTS_SEARCHED_TOGETHER)), [])
        found = pace.spread(partial(search_parts, identifiers=identifiers), lots)
        return pl.concat([pl.DataFrame(schema=references.REFERENCED), *found], rechunk=False)

    def _share_out(self, underliers: Underliers) -> Iterator[DependentPart]:
        """Each share has only the records that it names. All of them would take each worker more than a batch does."""
        pace, named = self._job.pace, iter(self._named)
        # Nothing else is left to do, so each worker gets a share.
        share = min(self._dependents.height // max(pace.workers, 1), pace.rows // 2)
        for rows in _group_parts(self._dependents.packed(), share + 1):
            yield DependentPart(rows, underliers.narrow_to(pl.concat(list(islice(named, len(rows))))))

    def stream_dependents(self, underliers: Underliers, finish: Finish | None = None) -> Iterator[pl.DataFrame | Part]:
        """Completes the dependent rows, and gives those that are accepted."""
        work = partial(complete_part, codesets=self._job.codesets, finish=finish)
        for completed in self._job.pace.spread(work, self._share_out(underliers)):
            for batch, count in completed.rejected_batches.value_counts().iter_rows():
                self._counts[batch]["rows_rejected"] += count
            self._late_findings.append(completed.findings)
            yield completed.accepted

    def complete(self, underliers: Underliers) -> None:
        """The same, keeping them for `in_input_order`."""
        for rows in self.stream_dependents(underliers):
            self._completed.append(cast(pl.DataFrame, rows))

    def add_late_findings(self, findings: pl.DataFrame) -> None:
        """About accepted rows, with their `batch` and `file`, in the order of the input."""
        self._last_findings.append(findings)

    def in_input_order(self, others: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        """The rows that `add` returned, with the accepted dependent rows back in their places."""
        return (rows.sort("row") for rows in _join_by_batch(others, self._completed))

    def findings(self) -> Iterator[pl.DataFrame]:
        """At least one frame, in the order of the input. A rejected row has its errors and no warnings."""
        yield pl.DataFrame(schema=ROW_FINDING | _PLACE)
        rejected = col("error").any().over("batch", "row")
        by_batch = _join_by_batch(self._findings, self._late_findings, self._last_findings)
        for found in rebatch(by_batch, self._job.pace.rows):
            reported = found.filter(col("error") | ~rejected | (col("rule") == "column.near_miss"))
            yield reported.sort("batch", *FINDING_ORDER)

    def write_findings(self) -> None:
        for name, error in (("rejected", True), ("warnings", False)):
            parts = (part.filter(col("error") == error) for part in self.findings())
            self._job.write(name, (self._job.shape_findings(part, self._job.headers) for part in parts))
