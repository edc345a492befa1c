"""Parts a checked batch into what is ready and what must wait, and completes the latter. A worker can do either."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import polars as pl

from ..columnar import PackedFrame, conform, pack_frame, subset
from ..derive import references
from ..pipeline.dependents import complete_dependents
from ..pipeline.findings import is_rejected
from ..pipeline.rows import CheckedBatch, Expect
from ..pipeline.stages import check_batch
from ..readers.cells import Batch, FirdsBatch
from ..reference import Codesets
from ..report import shapes
from ..report.sheet_cells import trim_own_columns
from ..report.writers import Part
from ..rules.validate import SUPPLIED

col = pl.col
#: What is done with accepted rows by whoever has checked them.
Finish = Callable[[pl.DataFrame], pl.DataFrame | Part]


class Underliers(NamedTuple):
    """The records that the dependent rows name."""

    #: Of several versions of a record the latest counts, and of equally late ones the last.
    records: pl.DataFrame
    #: Whether a store has been searched for them, besides the input.
    searched: bool
    successors: pl.DataFrame | None = None

    def narrow_to(self, identifiers: pl.Series) -> Underliers:
        """What rows need that name only these."""
        if self.successors is not None:
            identifiers = pl.concat([identifiers, self.successors["successor"]])
        return self._replace(records=self.records.filter(col("identifier").is_in(identifiers.implode())))

    def latest_versions(self) -> pl.DataFrame:
        return self.records.sort("last_update_date_time", maintain_order=True).unique("identifier", keep="last")


@dataclass(kw_only=True)
class SortedBatch(CheckedBatch):
    """A checked batch, parted into what is ready and what must wait. Of `accepted`, only `row` is left."""

    number: int
    #: The accepted rows that rest on no other, with their `batch`, their `file` and the user's own columns.
    ready: pl.DataFrame | Part
    dependents: PackedFrame
    #: The identifiers that the dependent rows name.
    named: pl.Series
    #: What a dependent row may need to know of the records.
    underliers: list[PackedFrame]


def sort_out_batch(
    batch: Batch | FirdsBatch,
    number: int,
    codesets: Codesets,
    expect: Expect,
    *,
    keep_input: bool = False,
    finish: Finish | None = None,
) -> SortedBatch:
    checked = check_batch(batch, codesets, expect, keep_input=keep_input, dependents_last=True)
    rows = shapes.attach_own_columns(checked).with_columns(batch=pl.lit(number, pl.Int64))
    is_dependent = rows.select(references.is_dependent()).to_series()
    dependents, ready = subset(rows, is_dependent), subset(rows.drop(*SUPPLIED), ~is_dependent)
    records = subset(rows[["product_code", *references.REFERENCED]], col("identifier").is_not_null())
    others = records["product_code", "identifier", "last_update_date_time"]
    return SortedBatch(
        **vars(replace(checked, accepted=checked.accepted[["row"]], own=trim_own_columns(checked.own))),
        number=number,
        ready=finish(ready) if finish else ready,
        dependents=pack_frame(dependents),
        # A copy, which does not keep the text of the whole batch alive.
        named=references.list_named_identifiers(dependents) + "",
        underliers=[
            pack_frame(subset(records, references.can_underlie())),
            pack_frame(subset(others, ~references.can_underlie())),
        ],
    )


class DependentPart(NamedTuple):
    rows: list[PackedFrame]
    underliers: Underliers


class CompletedPart(NamedTuple):
    accepted: pl.DataFrame | Part
    findings: PackedFrame
    #: The `batch` of each row that is rejected after all.
    rejected_batches: pl.Series


def complete_part(part: DependentPart, codesets: Codesets, finish: Finish | None) -> CompletedPart:
    rows, underliers = pl.concat((each.unpack() for each in part.rows), rechunk=True), part.underliers
    rows = rows if underliers.successors is None else references.name_successors(rows, underliers.successors)
    rows, found = complete_dependents(rows, underliers.latest_versions(), codesets, searched=underliers.searched)
    rejected = rows.select(is_rejected(found)).to_series()
    accepted = subset(rows.drop(*SUPPLIED), ~rejected)
    return CompletedPart(
        accepted=finish(accepted) if finish else accepted,
        findings=pack_frame(found.with_columns(rows["batch", "file"][found["row_index"]])),
        rejected_batches=rows["batch"].filter(rejected),
    )


def search_parts(parts: list[PackedFrame], identifiers: pl.Series) -> pl.DataFrame:
    records = pl.concat(conform(part.unpack(), references.REFERENCED) for part in parts)
    return records.filter(col("identifier").is_in(identifiers.implode()))
