"""The steps that need all staged batches of a run: finding underliers, and putting rows and findings in order."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from heapq import merge
from itertools import groupby

import polars as pl

from ..columnar import rebatch
from ..derive import references
from ..pipeline.findings import FINDING_ORDER
from ..pipeline.rows import ROW_FINDING
from ..reference import Codesets
from ..report.writers import Part
from .batches import StagedBatch
from .parts import StagedPart
from .passes import RECORD_PARTS, Encoder, ResolveTask, Underliers, find_records, resolve_underliers
from .pool import WorkerPool

col = pl.col

#: A finding, with the batch and the file of its row.
BATCH_FINDING = ROW_FINDING | {"batch": pl.Int64(), "file": pl.String()}
_PARTS_SEARCHED_TOGETHER = 6


class StagedInput:
    """The staged batches of one run.

    `add` each batch in its order, then `resolve` the underliers, and then read the rows and the findings.
    """

    def __init__(self, pool: WorkerPool, codesets: Codesets) -> None:
        self._pool = pool
        self._codesets = codesets
        self._batches: dict[int, StagedBatch] = {}
        self._not_taken: list[int] = []
        self._resolved_rows: list[StagedPart] = []
        self._resolved_findings: list[StagedPart] = []
        self._added_findings: list[StagedPart] = []
        #: By the number of an input, how many of its rows were rejected for their underliers.
        self.late_rejections: Counter[int] = Counter()

    def add(self, batch: StagedBatch) -> None:
        """Keeps the parts of the next batch."""
        parts = dict(batch.parts)
        finished = parts.get("finished")
        if finished is not None and isinstance(finished.content, pl.DataFrame):
            parts["finished"] = self._pool.area.hold(finished.content)
        self._batches[batch.number] = replace(batch, parts=parts)
        self._not_taken.append(batch.number)

    def take_finished(self) -> Iterator[pl.DataFrame | Part]:
        """Yields the finished rows of the batches added since the last time, and forgets them."""
        while self._not_taken:
            batch = self._batches[self._not_taken.pop(0)]
            self._batches[batch.number] = replace(batch, output=None)
            finished = batch.parts.pop("finished", None)
            if batch.output is not None:
                yield batch.output
            elif finished is not None:
                yield finished.take()

    def list_named_identifiers(self) -> pl.Series:
        """Returns the identifiers that any swaption or FX swap names."""
        return self._list_named(self._batches).unique()

    def _list_named(self, batch_numbers: Iterable[int]) -> pl.Series:
        named = [self._batches[number].parts["named"].read().to_series() for number in batch_numbers]
        return pl.concat([pl.Series("identifier", dtype=pl.String), *named])

    def find_records(self, identifiers: pl.Series) -> pl.DataFrame:
        """Returns the accepted records with these identifiers, in the order of their batches."""
        no_records = pl.DataFrame(schema=references.REFERENCED)
        if identifiers.is_empty():
            return no_records
        parts = [batch.parts[name] for batch in self._batches.values() for name in RECORD_PARTS]
        parts = [part for part in parts if part.height]
        starts = range(0, len(parts), _PARTS_SEARCHED_TOGETHER)
        groups = (parts[start : start + _PARTS_SEARCHED_TOGETHER] for start in starts)
        found = self._pool.map(partial(find_records, identifiers=identifiers), groups)
        return pl.concat([no_records, *found], rechunk=False)

    def resolve_and_yield(self, underliers: Underliers, encode: Encoder | None = None) -> Iterator[pl.DataFrame | Part]:
        """Finishes the swaptions and FX swaps, and yields those that are accepted."""
        work = partial(resolve_underliers, codesets=self._codesets, area=self._pool.area, encode=encode)
        # All named records would take a worker more memory than a batch does, so each task gets only its own.
        tasks = (ResolveTask(parts, underliers.narrow_to(self._list_named(parts))) for parts in self._share_out())
        for resolved in self._pool.map(work, tasks):
            for number, count in resolved.rejected.items():
                self.late_rejections[self._batches[number].input_number] += count
            self._resolved_findings.append(resolved.findings)
            accepted = resolved.accepted
            yield accepted.take() if isinstance(accepted, StagedPart) else accepted

    def resolve(self, underliers: Underliers) -> None:
        """Finishes the swaptions and FX swaps, and keeps them for `read_in_order`."""
        for accepted in self.resolve_and_yield(underliers):
            assert isinstance(accepted, pl.DataFrame), "nothing is encoded without an encoder"
            self._resolved_rows.append(self._pool.area.hold(accepted))

    def _share_out(self) -> Iterator[dict[int, StagedPart]]:
        """Groups the unresolved rows of neighbouring batches, so that each worker gets a share."""
        unresolved = {number: batch.parts["unresolved"] for number, batch in self._batches.items()}
        total_rows = sum(part.height for part in unresolved.values())
        rows_in_a_share = min(total_rows // max(self._pool.workers, 1), self._pool.rows // 2)

        share: dict[int, StagedPart] = {}
        schema = None
        for number, part in unresolved.items():
            if not part.height:
                continue
            is_full = sum(each.height for each in share.values()) > rows_in_a_share
            # Joining two files' types for one passthrough column would turn both into a third.
            if share and (is_full or part.schema != schema):
                yield share
                share = {}
            share[number] = part
            schema = part.schema
        if share:
            yield share

    def read_in_order(self) -> Iterator[pl.DataFrame]:
        """Yields the accepted rows of each `batch`, with the swaptions and FX swaps back in their places."""
        resolved = _split_by_batch(self._resolved_rows)
        for rows in _join_by_batch(self._read_parts("finished"), resolved):
            yield rows.sort("row")

    def add_findings(self, findings: pl.DataFrame) -> None:
        """Adds findings about accepted rows. They have the columns of `BATCH_FINDING`, and come in their order."""
        self._added_findings.append(self._pool.area.stage_copy(findings))

    def read_findings(self) -> Iterator[pl.DataFrame]:
        """Yields all findings in the order of the input, in at least one frame."""
        yield pl.DataFrame(schema=BATCH_FINDING)
        by_batch = _join_by_batch(
            self._read_parts("findings"),
            _split_by_batch(self._resolved_findings),
            _split_by_batch(self._added_findings),
        )
        # A rejected row shows its errors and no warnings. A near miss is about the header, so it stays.
        row_is_accepted = ~col("error").any().over("batch", "row")
        is_shown = col("error") | row_is_accepted | (col("rule") == "column.near_miss")
        for findings in rebatch(by_batch, self._pool.rows):
            yield findings.filter(is_shown).sort("batch", *FINDING_ORDER)

    def _read_parts(self, name: str) -> Iterator[pl.DataFrame]:
        for number, batch in self._batches.items():
            part = batch.parts[name]
            if part.height:
                yield part.read().with_columns(batch=pl.lit(number, pl.Int64), file=pl.lit(batch.file))


def _batch_number(rows: pl.DataFrame) -> int:
    return int(rows.item(0, "batch"))


def _split_by_batch(parts: Iterable[StagedPart]) -> Iterator[pl.DataFrame]:
    for part in parts:
        if part.height:
            yield from part.read().sort("batch", maintain_order=True).partition_by("batch")


def _join_by_batch(*streams: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Yields one frame for each batch, from streams whose frames are each of one batch and come in order."""
    in_order = merge(*streams, key=_batch_number)
    for _, frames in groupby(in_order, _batch_number):
        yield pl.concat(frames, how="diagonal_relaxed")
