"""`check --spark`: the usual outputs as folders of Parquet parts, and the handover for `migrate`."""

from __future__ import annotations

import json
import shutil
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from ..errors import InputError
from ..jobs import handover
from ..jobs.job import Job
from ..readers.sources import HANDOVER
from ..report.result import Result
from .parts import FINDINGS, RECEIPT, SHOWN, Folders, deliver
from .session import started

if TYPE_CHECKING:
    from .backfill import Backfill


def _make_folders(job: Job, out: Path, sources: int) -> Folders:
    places = {name: out / f"{name}.parquet" for name in ("accepted", *FINDINGS)} | {HANDOVER: out / HANDOVER}
    folders = Folders({name: job.drafts.folder(place) for name, place in places.items()})
    of_sources = ((folders.by_name[HANDOVER] / handover.locate_part(source, 0)).parent for source in range(sources))
    for folder in (*folders.by_name.values(), folders.scratch, *of_sources):
        folder.mkdir(parents=True)
    return folders


def _add_up_tallies(job: Job, receipts: list[Any]) -> None:
    tallies = [json.loads(receipt.tally) for receipt in receipts]
    for name in FINDINGS:
        examples = [example for tally in tallies for example in tally["examples"][name]]
        job.tally.see_some(name, pl.DataFrame(examples, SHOWN), {})
    for tally in tallies:
        job.novelties.update(tally["novelties"])
        for name, counts in tally["counts"].items():
            job.tally.counts[name].update(counts)


def _write_manifest(job: Job, run: Backfill, receipts: list[Any], folder: Path) -> None:
    files: list[dict[str, Any]] = [each | {"parts": []} for each in job.files]
    for batch, receipt in zip(run.batches, receipts, strict=True):
        path = handover.locate_part(batch.source, batch.number)
        files[batch.source]["parts"].append(
            {"path": path, "rows_before": batch.rows_before, "checksum": receipt.checksum}
        )
    (folder / handover.MANIFEST).write_text(handover.manifest(files, job.codesets), "utf-8")


def check_on(master: str, files: list[str], out: Path | None, store: Path | None, options: Any) -> Result:
    if store is not None:
        raise InputError("--store cannot be used with --spark; migrate looks underliers up when it loads the output")
    if options["format"] != "parquet":
        raise InputError("--spark writes Parquet only")
    if out is not None and out.parts and out.parts[0].endswith(":"):
        raise InputError("--out must be a folder that the driver and the executors have mounted, not a URI")
    with (
        Job("check", None, out, options) as job,
        started(master) as spark,
    ):
        from .backfill import Backfill

        run = Backfill(spark, files, out, options)
        job.drafts.protected |= {Path(each["file"]): "an input" for each in run.files}
        job.lap("read")
        folders = None if out is None else _make_folders(job, out, len(run.files))
        receipts = run.finish(partial(deliver, folders=folders), RECEIPT).collect()
        receipts.sort(key=lambda receipt: receipt.number)
        job.files = [each | {"rows_rejected": 0, "skipped": False} for each in run.files]
        job.rows_skipped = run.rows_skipped
        for batch, receipt in zip(run.batches, receipts, strict=True):
            job.files[batch.source]["rows_rejected"] += receipt.rows_rejected
        _add_up_tallies(job, receipts)
        if folders:
            shutil.rmtree(folders.scratch)
            _write_manifest(job, run, receipts, folders.by_name[HANDOVER])
        return job.finish()
