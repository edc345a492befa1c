"""Reads a run's inputs batch by batch, and counts every row."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from itertools import count, groupby
from operator import attrgetter
from typing import TypedDict

import polars as pl

from .. import formats
from ..errors import InputError
from ..readers import sources
from ..report import output_columns
from ..report.sheet_cells import SheetCells
from ..staging.batches import BatchPlace, BatchTask, StagedBatch
from ..staging.pool import WorkerPool
from ..staging.whole_input import StagedInput
from .options import Settings


class FileCounts(TypedDict):
    """One entry of `files` in the summary."""

    file: str
    rows_read: int
    rows_rejected: int
    #: True if the file was not read, as it has not changed since an earlier run.
    skipped: bool


class ReadingContext:
    """The part of a `CommandContext` that reads inputs."""

    #: These two are set when the run starts.
    inputs: list[sources.Input]
    pool: WorkerPool

    def __init__(self, command: str, settings: Settings) -> None:
        self.command = command
        self.settings = settings
        self.files: list[FileCounts] = []
        #: FIRDS instruments that are not OTC.
        self.rows_skipped = 0
        #: The headers of each table that was read, by file.
        self.headers: dict[str, tuple[str, ...]] = {}
        #: The user's own columns in all those tables.
        self.passthrough: dict[str, pl.DataType] = {}
        self.sheet_cells = SheetCells()

    @property
    def format_written(self) -> str | None:
        """The format of the output tables, or None if the run writes no files."""
        return self.settings.format if self.settings.out else None

    @property
    def rows_read(self) -> int:
        """The rows read so far, in all files."""
        return sum(file["rows_read"] for file in self.files)

    def require_input(self) -> None:
        """Refuses a run that was given nothing to read."""
        if not self.inputs:
            raise InputError(f"{self.command} needs at least one file")

    def count(self, name: str, *, skipped: bool = False) -> FileCounts:
        """Adds a file to the summary, and returns its counts for the caller to raise."""
        counts = FileCounts(file=name, rows_read=0, rows_rejected=0, skipped=skipped)
        self.files.append(counts)
        return counts

    def expect_inputs(self, inputs: Iterable[sources.Input]) -> bool:
        """Returns whether these inputs make a large run, and starts worker processes for one."""
        return self.pool.expect_rows(sum(map(formats.estimate_rows, inputs)))

    def stage_inputs(
        self, inputs: Iterable[sources.Input], stage: Callable[[BatchTask], StagedBatch]
    ) -> Iterator[Iterator[StagedBatch]]:
        """Has the pool `stage` every batch, and yields the batches of each input. The first are in work at once.

        The workers go on from one input to the next, so many small files keep them as busy as one large one.
        """
        opened: list[sources.Input] = []

        def list_tasks() -> Iterator[BatchTask]:
            batch_numbers = count()
            for input_number, given in enumerate(inputs):
                opened.append(given)
                for read in formats.read(given, self.settings.read_options, self.pool.rows):
                    place = BatchPlace(next(batch_numbers), input_number, least_rows_before=self.rows_read)
                    yield BatchTask(read, place)

        staged = self.pool.map(stage, list_tasks())
        by_input = groupby(staged, attrgetter("input_number"))
        return (self.count_rows(opened[input_number], batches) for input_number, batches in by_input)

    def count_rows(self, given: sources.Input, batches: Iterable[StagedBatch]) -> Iterator[StagedBatch]:
        """Yields the batches of one input, and notes their rows and their columns."""
        counts = self.count(given.name)
        may_be_empty = False
        for batch in batches:
            if batch.headers and batch.file not in self.headers:
                self.headers[batch.file] = batch.headers
                batch = batch.with_near_misses()
            self._note_passthrough_columns(batch)

            counts["rows_read"] += batch.rows_read
            counts["rows_rejected"] += batch.rows_read - batch.rows_accepted
            self.rows_skipped += batch.rows_skipped
            # A day's FIRDS file may have no OTC instrument.
            may_be_empty |= batch.source == "firds"
            yield batch
            if self.settings.progress:
                self.settings.progress(batch.file, self.rows_read)
        if not counts["rows_read"] and not may_be_empty:
            raise InputError(f"{given.name}: is empty: it holds no rows")

    def _note_passthrough_columns(self, batch: StagedBatch) -> None:
        passthrough = batch.parts["passthrough"].read()
        output_columns.merge_passthrough_types(self.passthrough, passthrough)
        if self.format_written == "xlsx":
            self.sheet_cells.add(batch.file, passthrough)

    def count_late_rejections(self, staged: StagedInput) -> None:
        """Adds the swaptions and FX swaps that were rejected for their underliers to the counts of their files."""
        for input_number, rows in staged.late_rejections.items():
            self.files[input_number]["rows_rejected"] += rows
