"""`audit`: work every conclusion out afresh, and compare it with the stored one."""

from __future__ import annotations

from itertools import chain
from typing import Unpack

from ..report.result import Result
from ..store.connection import copy_store, writing
from ..store.differences import DIFFERENCE, compare_conclusions, compare_journal
from . import Place
from .job import Job
from .options import Options
from .storing.conclusions import draw_conclusions
from .storing.requests import start_requests, store_requests
from .storing.run import Run, read_state
from .writing import close_run, commit_run, describe_run, open_store, start_run

_MOST_SHOWN = 20


def _compare(job: Job, run: Run) -> tuple[dict[str, int], list[dict[str, str | None]]]:
    """Writes `differences`, and returns their count by table and the first few."""
    db = run.db
    store_requests(run, start_requests(run))
    # A store that has just been migrated had no conclusions in today's tables.
    conclusions = compare_conclusions(db) if run.before.concluded_with else ()
    parts = [part for part in chain(compare_journal(db), conclusions) if part.height]
    job.write("differences", [DIFFERENCE.to_frame(), *parts])
    shown = [row for part in parts for row in part.head(max(_MOST_SHOWN // len(parts), 3)).iter_rows(named=True)]
    return {part["table"][0]: part.height for part in parts}, shown


def audit(store: Place, *, repair: bool = False, out: Place | None = None, **options: Unpack[Options]) -> Result:
    """`differences` has whatever the store concludes otherwise than its facts give. Open breaks are no difference.

    It works on a copy in the temporary folder. With `repair`, it works on the store, and the result is a run.
    """
    with Job("audit", None, out, options, store=store) as job:
        assert job.store is not None
        if repair:
            opened = open_store(job, must_exist=True)
        else:
            copy_store(job.store, copy := job.scratch / "audit.duckdb", job.settings.wait)
            opened = writing(copy, settings=job.settings.database)
        with opened as db:
            before = read_state(db)
            run = start_run(
                job, db, as_of=before.last_as_of, create=bool(before.last_created_parents), whole_store=True
            )
            job.lap("read")
            draw_conclusions(run)
            close_run(run)
            job.lap("reconcile")
            by_table, shown = _compare(job, run)
            count = sum(by_table.values())
            summary, notes = describe_run(run)
            summary |= {"differences": count, "differences_by_table": by_table, "top_differences": shown}
            if repair:
                done = f"Run {run.number} worked every conclusion out afresh and put {count:,} differences right"
                return commit_run(
                    run, job.finish(summary, [f"{done}: {summary['answers_changed']:,} answers changed.", *notes])
                )
            notes = [f"Every conclusion was worked out afresh, as of run {before.last_run}."]
            if count and run.is_stale:
                notes.append(
                    "The store was last written by another dsb-bulk. The next writing run brings it up to date."
                )
            elif count:
                notes.append(f"audit --repair puts them right, which changes {summary['answers_changed']:,} answers.")
            return job.finish(summary | {"run": None}, notes, failures=[f"{count:,} differences"] if count else [])
