"""One run of a command, from taking its output folder to its summary."""

from __future__ import annotations

import time
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

from .. import stopping
from ..errors import InputError
from ..paths import FilePath, refuse_url
from ..readers import sources
from ..reference import Codesets
from ..report import releases
from ..report.atomic_outputs import AtomicOutputs, is_same_file, protect_store
from ..report.result import Result
from ..report.text import Summary
from ..settings import InForce, get_in_force
from ..staging import spark_output
from ..staging.parts import StagingArea
from ..staging.pool import WorkerPool
from ..version import TEMPLATES_DATE, code_version
from . import folders, out_folder
from .arguments import Files
from .options import Options, Settings
from .verdict import LimitedCount, list_exceeded_limits, state_verdict
from .writing import WritingContext

_WRITING_COMMANDS = ("audit", "issue", "load", "migrate", "undo", "waive")


class CommandContext(WritingContext, ExitStack):
    """What a command needs while it runs: its settings, inputs, workers, outputs and counts.

    Use it in a `with` block. The outputs appear under their names when the block ends, and only if it ends well.
    `ReadingContext` and `WritingContext` have the methods for reading and writing.
    """

    def __init__(
        self,
        command: str,
        files: Files | None,
        out: FilePath | None,
        options: Options,
        *,
        store: FilePath | None = None,
    ) -> None:
        try:
            settings = Settings(options, out, stores=command != "check", writes_store=command in _WRITING_COMMANDS)
            refuse_url(store)
            self.codesets = Codesets(options.get("codesets"))
        except InputError:
            if out is not None:
                # The wrong option is the error to report.
                with suppress(InputError):
                    out_folder.withdraw_verdict_unless_in_use(Path(out))
            raise
        WritingContext.__init__(self, command, settings)
        ExitStack.__init__(self)
        self.given_lists = options.get("codesets") is not None
        self.store = None if store is None else Path(store).expanduser()
        self.timings: dict[str, float] = {}
        self._given = [] if files is None else files
        in_force = get_in_force()
        self._in_force = InForce(in_force.file, {"store": store, "out": out, **options} | in_force.arguments)
        self._started = datetime.now(UTC)
        self._clock = time.perf_counter()

    def __enter__(self) -> Self:
        # If a step fails, this stack undoes those before it.
        with ExitStack() as stack:
            self.outputs = AtomicOutputs(protect_store(self.store), in_locked_folder=True)
            if self.settings.out:
                self._take_out_folder(stack, self.settings.out)
            self.scratch = stack.enter_context(stopping.temporary_folder())

            resources = self.settings.resources
            self.pool = WorkerPool(resources, StagingArea(self.scratch, resources.buffer_bytes))
            stack.callback(self.pool.close)

            self._find_inputs()
            self._protect_published_copy()
            stack.callback(self.outputs.discard)
            stack.push(self._put_outputs_in_place_unless_failed)
            self.enter_context(stack.pop_all())
        return self

    def _take_out_folder(self, stack: ExitStack, out: Path) -> None:
        """Locks the folder, and removes the earlier verdict at once, so that it is gone even if this run is killed."""
        new_folders = [folder for folder in (out, *out.parents) if not folder.exists()]
        stack.callback(self._remove_unused, new_folders)
        stack.enter_context(out_folder.locked(out, self.settings.wait))
        out_folder.withdraw_verdict(out)

    def _remove_unused(self, new_folders: list[Path]) -> None:
        """Removes the folders that this run made, if it failed before it wrote anything."""
        if not self.outputs.has_begun:
            with suppress(OSError):
                for folder in new_folders:
                    folder.rmdir()

    def _find_inputs(self) -> None:
        """Lists the files and frames to read, and keeps any output from replacing one of them."""
        given = folders.leave_out_our_files(self._given, self.settings.out, self.store, self.settings.publish)
        named = sources.resolve(given, self.scratch, self.settings.out)
        self.inputs = [source for each in named for source in spark_output.list_sources(each, self.command)]

        paths = [each.path for each in self.inputs if each.path]
        paths += [path / sources.SPARK_BATCHES for path in paths if path.is_dir()]
        self.outputs.protected |= dict.fromkeys(paths, "an input")

    def _protect_published_copy(self) -> None:
        """Refuses a --publish that names the store or an input, and keeps the outputs from taking its place."""
        target = self.settings.publish
        if target is None:
            return
        for path, what in self.outputs.protected.items():
            if is_same_file(path, target):
                raise InputError(f"{target}: is {what}, which the published copy may not replace")
        self.outputs.protected[target] = "the published copy"

    def _put_outputs_in_place_unless_failed(self, failure: object, *_: object) -> None:
        if failure is None:
            self.put_outputs_in_place()

    def lap(self, name: str) -> None:
        """Records the time since the last lap under this name."""
        elapsed = time.perf_counter() - self._clock
        self.timings[name] = round(elapsed - sum(self.timings.values()), 3)

    def list_timings(self) -> dict[str, float]:
        """Returns the seconds of each lap, and their total."""
        return self.timings | {"total": round(sum(self.timings.values()), 3)}

    def finish(
        self,
        more: Summary | None = None,
        notes: Iterable[str] = (),
        limits: Iterable[LimitedCount] = (),
        limited_rows: tuple[int, int] | None = None,
        failures: Iterable[str] = (),
        points: dict[str, int] | None = None,
    ) -> Result:
        """Gives the verdict, writes the summary and the report, and returns the result.

        Args:
            more: The command's own entries for the summary.
            notes: Sentences for the reader of the summary.
            limits: The command's own limits. `--max-rejected` is applied here.
            limited_rows: The rows read and rejected that are judged, if they are not this run's own.
            failures: Reasons for which the run fails, whatever its limits.
            points: The command's own counts that keep the verdict from being "All clear".
        """
        self.lap("write")
        more = more or {}
        rows_rejected = sum(file["rows_rejected"] for file in self.files)
        files_skipped = sum(file["skipped"] for file in self.files)

        judged_read, judged_rejected = limited_rows or (self.rows_read, rows_rejected)
        all_failures = [*self._apply_limits(limits, judged_read, judged_rejected), *failures]
        all_points = (points or {}) | {
            "rejected": judged_rejected,
            "open breaks": more.get("breaks_open", 0),
            "warnings": sum(self.summary_counts.counts.get("warnings_by_rule", {}).values()),
        }

        summary = {
            "command": self.command,
            "verdict": state_verdict(all_failures, all_points),
            "exit_status": 1 if all_failures else 0,
            "rows_read": self.rows_read,
            "rows_accepted": self.rows_read - rows_rejected,
            "rows_rejected": rows_rejected,
            "rows_skipped": self.rows_skipped,
            "files_skipped": files_skipped,
            **more,
            **self.summary_counts.summary(),
            "notes": [*self._list_common_notes(files_skipped), *notes],
            "files": self.files,
            "out": self.settings.out and str(self.settings.out),
            "outputs": [path.name for path in self.outputs.paths],
            "published": None,
            "settings": self._in_force.describe(),
            "started": self._started.strftime("%Y-%m-%dT%H:%M:%S"),
            "timings": self.list_timings(),
            "code_version": code_version(),
            "codesets_version": self.codesets.fingerprint,
            "templates_date": TEMPLATES_DATE,
        }
        self.write_summary(summary)
        return Result(summary, **self.frames)

    def _apply_limits(self, limits: Iterable[LimitedCount], rows_read: int, rows_rejected: int) -> list[str]:
        if rows_read and rows_read == rows_rejected:
            return ["nothing was accepted"]
        rejected = (self.settings.max_rejected, rows_rejected, rows_read, "rejected")
        return list_exceeded_limits([rejected, *limits])

    def _list_common_notes(self, files_skipped: int) -> list[str]:
        notes = releases.note_release(self.novelties)
        if files_skipped:
            notes.append(f"Files skipped as unchanged: {files_skipped:,}.")
        if self.rows_skipped:
            notes.append(f"FIRDS instruments skipped as not OTC: {self.rows_skipped:,}.")
        return notes
