"""`check --spark`: the usual outputs as folders of Parquet parts, and the handover for `migrate`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import polars as pl

from ..errors import InputError
from ..jobs import handover
from ..jobs.job import Job
from ..readers.sources import HANDOVER
from ..report.result import Result
from ..report.summary import EXAMPLES
from .session import started


def _tally(job: Job, name: str, findings: Any) -> None:
    from pyspark.sql import Window
    from pyspark.sql import functions as f

    place = f.row_number().over(Window.partitionBy("rule").orderBy("file", "row"))
    examples = findings.withColumn("#", place).where(f.col("#") <= EXAMPLES).orderBy("file", "row")
    job.tally.see_some(name, pl.DataFrame(examples.toArrow()), dict(findings.groupBy("rule").count().collect()))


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

        run = Backfill(spark, files, job.settings, job.codesets)
        job.files, job.rows_skipped = [each | {"skipped": False} for each in run.files], run.rows_skipped
        job.lap("read")
        outputs = {"rejected": run.findings(error=True), "warnings": run.findings(error=False)}
        for name, findings in outputs.items():
            _tally(job, name, findings.persist())
        if out is not None:
            for name, frame in (outputs | {"accepted": run.accepted()}).items():
                frame.write.parquet(f"file://{job.drafts.folder(out / f'{name}.parquet')}")
            folder = job.drafts.folder(out / HANDOVER)
            in_order = run.staged.sortWithinPartitions("source", "block", "batch", "row", "attribute", "rule")
            in_order.write.partitionBy("source").parquet(f"file://{folder}", compression="zstd")
            (folder / handover.MANIFEST).write_text(handover.manifest(run.files, job.codesets), "utf-8")
        return job.finish()
