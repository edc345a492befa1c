"""What every run does: read its inputs through the pipeline, write its outputs, and give its verdict."""

from __future__ import annotations

import json
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from itertools import chain, count, groupby
from operator import attrgetter
from pathlib import Path
from typing import Any

import polars as pl

from .. import formats, stopping
from ..errors import InputError
from ..paths import FilePath
from ..readers import sources
from ..readers.sizes import estimate_rows
from ..reference import Codesets
from ..report import html, output_columns, releases
from ..report.atomic_outputs import AtomicOutputs, protect_store
from ..report.output_parts import gather_parts
from ..report.result import Result
from ..report.sheet_cells import SheetCells
from ..report.summary import SummaryCounts
from ..report.writers import Part, write_parts
from ..staging import spark_output
from ..staging.batches import BatchPlace, BatchTask, StagedBatch
from ..staging.parts import StagingArea
from ..staging.pool import WorkerPool
from ..staging.whole_input import StagedInput
from ..version import TEMPLATES_DATE, code_version
from . import folders, out_folder
from .options import Options, Settings, Threshold

#: What a verdict counts, as it is said of one.
_SINGULARS = {
    "warnings": "warning",
    "open breaks": "open break",
    "breaks found in this run": "break found in this run",
    "OTC rows without a UPI": "OTC row without a UPI",
    "trades disagree": "trade disagrees",
}


def _say_count(count: int, what: str) -> str:
    return f"{count:,} {_SINGULARS.get(what, what) if count == 1 else what}"


class CommandContext(ExitStack):
    """Outputs appear under their names when the `with` block ends, and only if it ends well."""

    def __init__(
        self, command: str, files: Any, out: FilePath | None, options: Options, *, store: FilePath | None = None
    ) -> None:
        super().__init__()
        self.command = command
        try:
            self.settings = Settings(options, out, stores=command != "check")
            self.codesets = Codesets(options.get("codesets"))
        except InputError:
            if out is not None:
                # The wrong option is the error to report.
                with suppress(InputError):
                    out_folder.withdraw_verdict_unless_in_use(Path(out))
            raise
        self.given_lists = options.get("codesets") is not None
        self.store = None if store is None else Path(store).expanduser()
        self._given = files
        self._started, self._clock = datetime.now(UTC), time.perf_counter()
        self.timings: dict[str, float] = {}
        self.files: list[dict[str, Any]] = []
        self.rows_skipped = 0
        #: The headers of each table read, and the user's own columns in all of them.
        self.headers: dict[str, tuple[str, ...]] = {}
        self.passthrough: dict[str, pl.DataType] = {}
        self.sheet_cells = SheetCells()
        self.summary_counts = SummaryCounts()
        #: What records of a later release of the DSB have that we do not know.
        self.novelties: set[str] = set()
        self._frames: dict[str, pl.DataFrame] = {}

    def __enter__(self) -> CommandContext:
        with ExitStack() as stack:
            self.outputs = AtomicOutputs(protect_store(self.store), in_locked_folder=True)
            if self.settings.out:
                self._take_out_folder(stack, self.settings.out)
            self.scratch = stack.enter_context(stopping.temporary_folder())
            resources = self.settings.resources
            self.pool = WorkerPool(resources, StagingArea(self.scratch, resources.buffer_bytes))
            stack.callback(self.pool.close)
            given = folders.leave_out_our_files(
                [] if self._given is None else self._given, self.settings.out, self.store
            )
            named = sources.resolve(given, self.scratch, self.settings.out)
            self.inputs = [each for given in named for each in spark_output.list_sources(given, self.command)]
            inputs = {each.path: "an input" for each in self.inputs if each.path}
            inputs |= {path / sources.SPARK_BATCHES: "an input" for path in inputs if path.is_dir()}
            self.outputs.protected |= inputs
            stack.callback(self.outputs.discard)
            stack.push(self._publish_unless_failed)
            self.enter_context(stack.pop_all())
        return self

    def _take_out_folder(self, stack: ExitStack, out: Path) -> None:
        """The earlier verdict goes at the start, so that it is gone even if this run is killed."""
        stack.callback(self._remove_unused, [folder for folder in (out, *out.parents) if not folder.exists()])
        stack.enter_context(out_folder.locked(out, self.settings.wait))
        out_folder.withdraw_verdict(out)

    def _remove_unused(self, new_folders: list[Path]) -> None:
        """Input that cannot be used at all leaves not even an empty folder."""
        if not self.outputs.has_begun:
            with suppress(OSError):
                for folder in new_folders:
                    folder.rmdir()

    def publish(self) -> None:
        """The outputs take their names, and the tables that an earlier run left in the folder go."""
        if self.settings.out and self.outputs.paths:
            stopping.run_to_the_end()
            self.outputs.publish(stale=folders.list_stale_outputs(self.settings.out))

    def _publish_unless_failed(self, failure: object, *_: object) -> None:
        if failure is None:
            self.publish()

    def require_input(self) -> None:
        if not self.inputs:
            raise InputError(f"{self.command} needs at least one file")

    def lap(self, name: str) -> None:
        self.timings[name] = round(time.perf_counter() - self._clock - sum(self.timings.values()), 3)

    def count(self, name: str, *, skipped: bool = False) -> dict[str, Any]:
        self.files.append({"file": name, "rows_read": 0, "rows_rejected": 0, "skipped": skipped})
        return self.files[-1]

    @property
    def format_written(self) -> str | None:
        return self.settings.format if self.settings.out else None

    @property
    def rows_read(self) -> int:
        return sum(each["rows_read"] for each in self.files)

    def expect_inputs(self, inputs: Iterable[sources.Input]) -> bool:
        """Returns whether these inputs make a large run, and starts worker processes for one."""
        return self.pool.expect_rows(sum(map(estimate_rows, inputs)))

    def stage_inputs(
        self, inputs: Iterable[sources.Input], stage: Callable[[BatchTask], StagedBatch]
    ) -> Iterator[Iterator[StagedBatch]]:
        """Has the pool `stage` every batch, and yields the batches of each input. The first are in work at once.

        The workers go on from one input to the next, so many small files keep them as busy as one large one.
        """
        opened: list[sources.Input] = []

        def list_tasks() -> Iterator[BatchTask]:
            numbers = count()
            for input_number, given in enumerate(inputs):
                opened.append(given)
                for read in formats.read(given, self.settings.read_options, self.pool.rows):
                    yield BatchTask(read, BatchPlace(next(numbers), input_number, least_rows_before=self.rows_read))

        by_input = groupby(self.pool.map(stage, list_tasks()), attrgetter("input_number"))
        return (self.count_rows(opened[input_number], batches) for input_number, batches in by_input)

    def count_rows(self, given: sources.Input, batches: Iterable[StagedBatch]) -> Iterator[StagedBatch]:
        """Yields the batches of one input, and notes their rows and their columns."""
        counts = self.count(given.name)
        may_be_empty = False
        for batch in batches:
            if batch.headers and batch.file not in self.headers:
                self.headers[batch.file] = batch.headers
                batch = batch.with_near_misses()
            passthrough = batch.parts["passthrough"].read()
            output_columns.merge_passthrough_types(self.passthrough, passthrough)
            if self.format_written == "xlsx":
                self.sheet_cells.add(batch.file, passthrough)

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

    def count_late_rejections(self, staged: StagedInput) -> None:
        """Adds the swaptions and FX swaps that were rejected for their underliers to the counts of their files."""
        for input_number, rows in staged.late_rejections.items():
            self.files[input_number]["rows_rejected"] += rows

    def write_findings(self, staged: StagedInput) -> None:
        """Writes `rejected` and `warnings`."""
        for name, is_error in (("rejected", True), ("warnings", False)):
            parts = (findings.filter(pl.col("error") == is_error) for findings in staged.read_findings())
            self.write(name, (self.shape_findings(part, self.headers) for part in parts))

    def shape_findings(self, found: pl.DataFrame, headers: Mapping[str, Iterable[str]]) -> pl.DataFrame:
        """Returns findings in the columns of `rejected`, with their rows' cells."""
        shaped = output_columns.findings(found, headers)
        return self.sheet_cells.restore(shaped, shaped["file", "row"], headers, output_columns.FINDINGS)

    def write(self, name: str, frames: Iterable[pl.DataFrame | Part]) -> None:
        """One output, from at least one frame."""
        kept = []

        def passing() -> Iterator[Part]:
            for part in gather_parts(name, frames):
                self.summary_counts.see(name, part.rows)
                if name == "warnings":
                    self.novelties |= releases.list_novelties(part.rows)
                kept.append(part.rows if self.settings.frames else pl.DataFrame(schema=part.rows.schema))
                yield part

        parts = passing()
        # Input that cannot be used at all then leaves not even an empty folder.
        parts = chain([next(parts)], parts)
        if self.settings.out:
            with self.outputs.open(self.settings.out / f"{name}.{self.settings.format}") as file:
                write_parts(file, self.settings.format, name, parts)
        else:
            deque(parts, 0)
        self._frames[name.replace("-", "_")] = pl.concat(kept)

    def _failures(self, limits: list[tuple[Threshold | None, int, int, str]], read: int, rejected: int) -> list[str]:
        failures = [
            f"{_say_count(count, what)}, which is over {limit.flag} {limit.given}"
            for limit, count, total, what in [(self.settings.max_rejected, rejected, read, "rejected"), *limits]
            if limit and limit.exceeded(count, total)
        ]
        if read and read == rejected:
            failures = ["nothing was accepted"]
        return failures

    def finish(
        self,
        more: dict[str, Any] | None = None,
        notes: Iterable[str] = (),
        limits: Iterable[tuple[Threshold | None, int, int, str]] = (),
        limited_rows: tuple[int, int] | None = None,
        failures: Iterable[str] = (),
        points: dict[str, int] | None = None,
    ) -> Result:
        """`limited_rows` are the rows read and rejected that the limits apply to, if they are not this run's own."""
        self.lap("write")
        read, rejected = (sum(each[name] for each in self.files) for name in ("rows_read", "rows_rejected"))
        skipped = sum(each["skipped"] for each in self.files)
        more = more or {}
        failures = [*self._failures(list(limits), *(limited_rows or (read, rejected))), *failures]
        warned = sum(self.summary_counts.counts.get("warnings_by_rule", {}).values())
        counts = {
            "rejected": (limited_rows or (0, rejected))[1],
            "open breaks": more.get("breaks_open"),
            "warnings": warned,
        }
        listed = [_say_count(count, what) for what, count in ((points or {}) | counts).items() if count]
        verdict = f"Within limits: {', '.join(listed)}." if listed else "All clear."
        summary = {
            "command": self.command,
            "verdict": f"Failed: {'; '.join(failures)}." if failures else verdict,
            "exit_status": int(bool(failures)),
            "rows_read": read,
            "rows_accepted": read - rejected,
            "rows_rejected": rejected,
            "rows_skipped": self.rows_skipped,
            "files_skipped": skipped,
            **more,
            **self.summary_counts.summary(),
            "notes": [
                *releases.note_release(self.novelties),
                *([f"Files skipped as unchanged: {skipped:,}."] if skipped else []),
                *([f"FIRDS instruments skipped as not OTC: {self.rows_skipped:,}."] if self.rows_skipped else []),
                *notes,
            ],
            "files": self.files,
            "out": self.settings.out and str(self.settings.out),
            "outputs": [path.name for path in self.outputs.paths],
            "started": self._started.strftime("%Y-%m-%dT%H:%M:%S"),
            "timings": self.timings | {"total": round(sum(self.timings.values()), 3)},
            "code_version": code_version(),
            "codesets_version": self.codesets.fingerprint,
            "templates_date": TEMPLATES_DATE,
        }
        if self.settings.out:
            for name, text in (
                (out_folder.REPORT, html.render(summary)),
                (out_folder.SUMMARY, json.dumps(summary, indent=2) + "\n"),
            ):
                with self.outputs.open(self.settings.out / name) as file:
                    file.write(text.encode(errors="backslashreplace"))
        return Result(summary, **self._frames)
