"""A run's checked rows, held until the records that some of them rest on are known."""

from __future__ import annotations

from collections.abc import Iterator
from heapq import merge
from itertools import groupby

import polars as pl

from ..columnar.frames import conform, rebatch, replace_rows, subset
from ..derive import references
from ..pipeline.dependents import complete_dependents
from ..pipeline.findings import FINDING_ORDER, is_rejected
from ..pipeline.rows import PRODUCT_COLUMNS, ROW_FINDING, CheckedBatch
from ..report import shapes
from ..rules.validate import SUPPLIED
from .job import Job
from .spool import Spool

col = pl.col
_PLACE = {"batch": pl.Int64(), "file": pl.String()}


def _batch(part: pl.DataFrame) -> int:
    return int(part.item(0, "batch"))


class Held:
    """However the input was batched, `rows` and `findings` keep its order.

    A streaming job takes its rows from `release` as they come, and those that rest on other records from `finished`.
    """

    def __init__(self, job: Job, *, keep_input: bool = False) -> None:
        self.job, self._keep_input = job, keep_input
        self._rows: Spool | list[pl.DataFrame] = job.spool(whole_batches=True)
        self._dependent, self._finished = job.spool(), job.spool()
        self._findings, self._late, self._underliers = job.spool(), job.spool(), job.spool()
        self._named = [pl.Series("identifier", dtype=pl.String)]
        #: For each batch, the counts of its file.
        self._counts: list[dict[str, int]] = []

    def add(self, checked: CheckedBatch) -> None:
        place = {"batch": pl.lit(len(self._counts), pl.Int64), "file": pl.lit(checked.file)}
        self._counts.append(self.job.files[-1])
        rows = shapes.with_own(checked).with_columns(**place)
        self._dependent.append(dependent := subset(rows, references.is_dependent()))
        # A copy, which does not keep the text of the whole batch alive.
        self._named.append(references.named(dependent) + "")
        records = subset(rows[["product_code", *references.REFERENCED]], col("identifier").is_not_null())
        self._underliers.append(subset(records, references.can_underlie()))
        self._underliers.append(
            subset(records["product_code", "identifier", "last_update_date_time"], ~references.can_underlie())
        )
        self._rows.append(rows.drop(*SUPPLIED, *(() if self._keep_input else ("input",))))
        self._findings.append(checked.findings.with_columns(**place))

    def release(self) -> Iterator[pl.DataFrame]:
        """The rows so far that rest on no other record. The others then come from `finished`, not from `rows`."""
        # From here on each batch is released as it comes, so it is not worth measuring for a spool.
        rows, self._rows = self._rows, []
        return (subset(part, ~references.is_dependent()) for part in rows)

    def finished(self) -> Iterator[pl.DataFrame]:
        return (subset(part, ~col("refused")) for part in self._finished)

    def named(self) -> pl.Series:
        """The identifiers that some row rests on."""
        return pl.concat(self._named).unique()

    def among(self, identifiers: pl.Series) -> pl.DataFrame:
        """These records as the input has them."""
        schema, wanted = references.REFERENCED, col("identifier").is_in(identifiers.implode())
        parts = self._underliers if len(identifiers) else ()
        found = self.job.settings.pace.map(lambda part: conform(part.filter(wanted), schema), parts)
        return pl.concat([pl.DataFrame(schema=schema), *found], rechunk=True)

    def finish(self, referenced: pl.DataFrame, *, searched: bool, renamed: pl.DataFrame | None = None) -> None:
        def completed(rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
            rows = rows if renamed is None else references.renamed(rows, renamed)
            return complete_dependents(rows, referenced, self.job.codesets, searched=searched)

        pace = self.job.settings.pace
        # Nothing else is left to do, so each worker gets a share.
        share = min(self._dependent.height // max(pace.workers, 1), pace.rows // 2)
        for rows, found in pace.map(completed, rebatch(self._dependent, share + 1)):
            rows = rows.with_columns(refused=is_rejected(found))
            for batch, count in rows.filter("refused")["batch"].value_counts().iter_rows():
                self._counts[batch]["rows_rejected"] += count
            done = rows.drop(*SUPPLIED, "input")
            for part in [done] if self.job.streaming else done.partition_by("batch"):
                self._finished.append(part)
            for part in found.with_columns(rows[list(_PLACE)][found["row_index"]]).sort("batch").partition_by("batch"):
                self._late.append(part)

    def rows(self) -> Iterator[pl.DataFrame]:
        """The accepted rows, a batch at a time."""
        finished = iter(self._finished)
        late = next(finished, None)
        for rows in self._rows:
            if late is not None and late["batch"][0] == rows["batch"][0]:
                at = rows["row"].search_sorted(late["row"])
                rows = replace_rows(rows, at, late[list(PRODUCT_COLUMNS)])
                if late["refused"].any():
                    rows = rows.filter(~col("row").is_in(late.filter("refused")["row"].implode()))
                late = next(finished, None)
            yield rows

    def _findings_by_batch(self) -> Iterator[pl.DataFrame]:
        for _, parts in groupby(merge(self._findings, self._late, key=_batch), _batch):
            yield pl.concat(conform(part, ROW_FINDING | _PLACE) for part in parts)

    def findings(self) -> Iterator[pl.DataFrame]:
        """At least one frame."""
        yield pl.DataFrame(schema=ROW_FINDING | _PLACE)
        refused = col("error").any().over("batch", "row")
        for found in rebatch(self._findings_by_batch(), self.job.settings.pace.rows):
            yield found.filter(col("error") | ~refused | (col("rule") == "column.near_miss")).sort(
                "batch", *FINDING_ORDER
            )

    def write_findings(self) -> None:
        for name, error in (("rejected", True), ("warnings", False)):
            parts = (part.filter(col("error") == error) for part in self.findings())
            self.job.write(name, (shapes.findings(part, self.job.headers) for part in parts))
