"""Writes a run's output tables, and keeps what its summary and its result need of them."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain

import polars as pl

from .. import stopping
from ..report import html, output_columns, releases
from ..report.atomic_outputs import AtomicOutputs
from ..report.output_parts import gather_parts
from ..report.summary import SummaryCounts
from ..report.text import Summary
from ..report.writers import Part, write_parts
from ..staging.whole_input import StagedInput
from . import folders, out_folder
from .options import Settings
from .reading import ReadingContext


class WritingContext(ReadingContext):
    """The part of a `CommandContext` that writes outputs. They are drafts until `put_outputs_in_place`."""

    #: Is set when the run starts.
    outputs: AtomicOutputs

    def __init__(self, command: str, settings: Settings) -> None:
        super().__init__(command, settings)
        self.summary_counts = SummaryCounts(command)
        #: What records of a later release of the DSB have that we do not know.
        self.novelties: set[str] = set()
        #: The outputs by their names in a `Result`.
        self.frames: dict[str, pl.DataFrame] = {}

    def write(self, name: str, frames: Iterable[pl.DataFrame | Part]) -> None:
        """Writes one output table from at least one frame, and keeps it for the result."""
        kept: list[pl.DataFrame] = []
        parts = self._count_and_keep(name, frames, kept)
        # Asking for a part starts the reading. Input that cannot be used at all then fails before a file is made.
        parts = chain([next(parts)], parts)
        if self.settings.out:
            with self.outputs.open(self.settings.out / f"{name}.{self.settings.format}") as file:
                write_parts(file, self.settings.format, name, parts)
        else:
            for _ in parts:
                pass
        self.frames[name.replace("-", "_")] = pl.concat(kept)

    def _count_and_keep(
        self, name: str, frames: Iterable[pl.DataFrame | Part], kept: list[pl.DataFrame]
    ) -> Iterator[Part]:
        for part in gather_parts(name, frames):
            self.summary_counts.see(name, part.rows)
            if name == "warnings":
                self.novelties |= releases.list_novelties(part.rows)
            kept.append(part.rows if self.settings.frames else pl.DataFrame(schema=part.rows.schema))
            yield part

    def write_findings(self, staged: StagedInput) -> None:
        """Writes `rejected` and `warnings`."""
        for name, is_error in (("rejected", True), ("warnings", False)):
            parts = (findings.filter(pl.col("error") == is_error) for findings in staged.read_findings())
            self.write(name, (self.shape_findings(part, self.headers) for part in parts))

    def shape_findings(self, found: pl.DataFrame, headers: Mapping[str, Iterable[str]]) -> pl.DataFrame:
        """Returns findings in the columns of `rejected`, with their rows' cells."""
        shaped = output_columns.findings(found, headers)
        return self.sheet_cells.restore(shaped, shaped["file", "row"], headers, output_columns.FINDINGS)

    def write_summary(self, summary: Summary) -> None:
        """Writes `report.html` and `summary.json`. A second call replaces the drafts of the first."""
        if not self.settings.out:
            return
        texts = {
            out_folder.REPORT: html.render(summary),
            out_folder.SUMMARY: json.dumps(summary, indent=2) + "\n",
        }
        for name, text in texts.items():
            with self.outputs.open(self.settings.out / name) as file:
                file.write(text.encode(errors="backslashreplace"))

    def put_outputs_in_place(self) -> None:
        """Gives the outputs their names, and removes the tables that an earlier run left in the folder."""
        if self.settings.out and self.outputs.paths:
            stopping.run_to_the_end()
            self.outputs.publish(stale=folders.list_stale_outputs(self.settings.out))
