"""What every run does: read its inputs through the pipeline, write its outputs, and give its verdict."""

from __future__ import annotations

import json
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from functools import partial
from itertools import chain, groupby
from operator import itemgetter
from pathlib import Path
from typing import Any, TypeVar

import polars as pl

from .. import stopping
from ..errors import InputError
from ..pipeline.findings import find_near_misses
from ..pipeline.rows import OWN, CheckedBatch
from ..readers import formats, sources
from ..readers.sizes import LARGE_RUN, estimate_rows
from ..reference import Codesets
from ..report import html, releases, shapes
from ..report.drafts import Drafts, protect_store
from ..report.result import Result
from ..report.sheet_cells import SheetCells
from ..report.summary import Tally
from ..report.writers import Part, write_parts
from ..version import TEMPLATES_DATE, code_version
from . import Place, folders, handover, out_folder
from .options import Options, Settings, Threshold
from .outputs import gather_parts
from .spool import Spool

Checked = TypeVar("Checked", bound=CheckedBatch)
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


def _run_on_batch(
    stage: Callable[..., Checked], numbered: tuple[int, tuple[int, formats.Pending]]
) -> tuple[int, Checked]:
    number, (input_number, pending) = numbered
    return input_number, stage(pending(), number)


class Job(ExitStack):
    """Outputs appear under their names when the `with` block ends, and only if it ends well."""

    def __init__(
        self, command: str, files: Any, out: Place | None, options: Options, *, store: Place | None = None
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
        self.pace = self.settings.pace
        self.given_lists = options.get("codesets") is not None
        self.store = None if store is None else Path(store).expanduser()
        self._given = files
        self._started, self._clock = datetime.now(UTC), time.perf_counter()
        self.timings: dict[str, float] = {}
        self.files: list[dict[str, Any]] = []
        self.rows_skipped = 0
        #: The headers of each table read, and the user's own columns in all of them.
        self.headers: dict[str, tuple[str, ...]] = {}
        self.own: dict[str, pl.DataType] = {}
        self.sheet_cells = SheetCells()
        self.tally = Tally()
        #: What records of a later release of the DSB have that we do not know.
        self.novelties: set[str] = set()
        self._frames: dict[str, pl.DataFrame] = {}

    def __enter__(self) -> Job:
        with ExitStack() as stack:
            self.drafts = Drafts(protect_store(self.store), in_locked_folder=True)
            if self.settings.out:
                self._take_out_folder(stack, self.settings.out)
            self.scratch = stack.enter_context(stopping.temporary_folder())
            given = folders.leave_out_our_files(
                [] if self._given is None else self._given, self.settings.out, self.store
            )
            named = sources.resolve(given, self.scratch, self.settings.out)
            self.inputs = [each for given in named for each in handover.list_sources(given, self.command)]
            inputs = {each.path: "an input" for each in self.inputs if each.path}
            inputs |= {path / sources.HANDOVER: "an input" for path in inputs if path.is_dir()}
            self.drafts.protected |= inputs
            stack.callback(self.drafts.discard)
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
        if not self.drafts.has_begun:
            with suppress(OSError):
                for folder in new_folders:
                    folder.rmdir()

    def publish(self) -> None:
        """The outputs take their names, and the tables that an earlier run left in the folder go."""
        if self.settings.out and self.drafts.paths:
            stopping.run_to_the_end()
            self.drafts.publish(stale=folders.list_stale_outputs(self.settings.out))

    def _publish_unless_failed(self, failure: object, *_: object) -> None:
        if failure is None:
            self.publish()

    def require_input(self) -> None:
        if not self.inputs:
            raise InputError(f"{self.command} needs at least one file")

    def spool(self, *, whole_batches: bool = False) -> Spool:
        room = self.settings.buffer_bytes if whole_batches else self.settings.buffer_bytes // 8
        return Spool(self.scratch, room, whole_batches=whole_batches)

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

    def expect_rows(self, rows: int) -> bool:
        """Returns whether so many make a large run, and starts worker processes for one."""
        if rows >= LARGE_RUN and not self.pace.processes and (pace := self.settings.pace_of_processes(rows)):
            from .worker_processes import WorkerProcesses

            if processes := WorkerProcesses.start(pace.workers - 1, self.scratch):
                self.callback(processes.close)
                self.pace = pace._replace(processes=processes)
        return rows >= LARGE_RUN

    def expect_inputs(self, inputs: Iterable[sources.Input]) -> bool:
        return self.expect_rows(sum(map(estimate_rows, inputs)))

    def run_stage(self, inputs: Iterable[sources.Input], stage: Callable[..., Checked]) -> Iterator[Iterator[Checked]]:
        """For each input, `stage(batch, number)` of each of its batches. The first are in work when this returns.

        The workers go on from one input to the next, so many small files keep them as busy as one large one.
        """
        opened: list[sources.Input] = []

        def read() -> Iterator[tuple[int, formats.Pending]]:
            for number, given in enumerate(inputs):
                opened.append(given)
                yield from ((number, each) for each in formats.read(given, self.settings.reading, self.pace.rows))

        results = self.pace.spread(partial(_run_on_batch, stage), enumerate(read()))
        by_input = groupby(results, itemgetter(0))
        return (self.count_rows(opened[number], map(itemgetter(1), batches)) for number, batches in by_input)

    def count_rows(self, given: sources.Input, batches: Iterable[Checked]) -> Iterator[Checked]:
        counts, may_be_empty = self.count(given.name), False
        for checked in batches:
            if checked.headers and checked.file not in self.headers:
                self.headers[checked.file] = checked.headers
                if own := [name for name in checked.own.columns if name != OWN]:
                    checked.findings = pl.concat([find_near_misses(own, checked.own[OWN][0]), checked.findings])
            shapes.merge_own_types(self.own, checked.own)
            if self.format_written == "xlsx":
                self.sheet_cells.add(checked.file, checked.own)
            counts["rows_read"] += checked.rows_read
            counts["rows_rejected"] += checked.rows_read - checked.rows_accepted
            may_be_empty |= checked.source == "firds"
            self.rows_skipped += checked.skipped
            yield checked
            if self.settings.progress:
                self.settings.progress(checked.file, self.rows_read)
        if not counts["rows_read"] and not may_be_empty:
            raise InputError(f"{given.name}: is empty: it holds no rows")

    def shape_findings(self, found: pl.DataFrame, headers: Mapping[str, Iterable[str]]) -> pl.DataFrame:
        """Returns findings in the columns of `rejected`, with their rows' cells."""
        shaped = shapes.findings(found, headers)
        return self.sheet_cells.restore(shaped, shaped["file", "row"], headers, shapes.FINDINGS)

    def write(self, name: str, frames: Iterable[pl.DataFrame | Part]) -> None:
        """One output, from at least one frame."""
        kept = []

        def passing() -> Iterator[Part]:
            for part in gather_parts(name, frames):
                self.tally.see(name, part.rows)
                if name == "warnings":
                    self.novelties |= releases.list_novelties(part.rows)
                kept.append(part.rows if self.settings.frames else pl.DataFrame(schema=part.rows.schema))
                yield part

        parts = passing()
        # Input that cannot be used at all then leaves not even an empty folder.
        parts = chain([next(parts)], parts)
        if self.settings.out:
            with self.drafts.open(self.settings.out / f"{name}.{self.settings.format}") as file:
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
        warned = sum(self.tally.counts.get("warnings_by_rule", {}).values())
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
            **self.tally.summary(),
            "notes": [
                *releases.note_release(self.novelties),
                *([f"Files skipped as unchanged: {skipped:,}."] if skipped else []),
                *([f"FIRDS instruments skipped as not OTC: {self.rows_skipped:,}."] if self.rows_skipped else []),
                *notes,
            ],
            "files": self.files,
            "out": self.settings.out and str(self.settings.out),
            "outputs": [path.name for path in self.drafts.paths],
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
                with self.drafts.open(self.settings.out / name) as file:
                    file.write(text.encode(errors="backslashreplace"))
        return Result(summary, **self._frames)
