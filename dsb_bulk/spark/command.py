"""Runs `check --spark`, which writes the outputs as folders of Parquet parts, and staged batches for `migrate`."""

from __future__ import annotations

import json
import shutil
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from ..commands.context import CommandContext
from ..commands.reading import FileCounts
from ..errors import InputError
from ..paths import is_url
from ..readers.sources import SPARK_BATCHES
from ..report.result import Result
from ..staging import spark_output
from .parts import FINDINGS, RECEIPT, SHOWN, Folders, write_batch
from .session import started

if TYPE_CHECKING:
    from .backfill import Backfill


def _make_folders(context: CommandContext, out: Path, sources: int) -> Folders:
    """Makes the folders that the executors write into."""
    paths = {name: out / f"{name}.parquet" for name in ("accepted", *FINDINGS)} | {SPARK_BATCHES: out / SPARK_BATCHES}
    folders = Folders({name: context.outputs.folder(path) for name, path in paths.items()})
    staged = folders.by_name[SPARK_BATCHES]
    of_sources = [(staged / spark_output.locate_batch(source, 0)).parent for source in range(sources)]
    for folder in (*folders.by_name.values(), folders.scratch, *of_sources):
        folder.mkdir(parents=True)
    return folders


def _add_up_counts(context: CommandContext, receipts: list[Any]) -> None:
    """Adds each batch's counts and examples to the run's summary."""
    all_counts = [json.loads(receipt.summary_counts) for receipt in receipts]
    for name in FINDINGS:
        examples = [example for summary_counts in all_counts for example in summary_counts["examples"][name]]
        context.summary_counts.see_some(name, pl.DataFrame(examples, SHOWN), {})
    for summary_counts in all_counts:
        context.novelties.update(summary_counts["novelties"])
        for name, counts in summary_counts["counts"].items():
            context.summary_counts.counts[name].update(counts)


def _write_manifest(context: CommandContext, run: Backfill, receipts: list[Any], folder: Path) -> None:
    """Lists each input's staged batches with their checksums, so that `migrate` can load them."""
    files: list[dict[str, Any]] = [{**each, "parts": []} for each in context.files]
    for batch, receipt in zip(run.batches, receipts, strict=True):
        path = spark_output.locate_batch(batch.source, batch.number)
        part = {"path": path, "rows_before": batch.rows_before, "checksum": receipt.checksum}
        files[batch.source]["parts"].append(part)
    spark_output.write_manifest(folder, files, context.codesets)


def check_on(master: str, files: list[str], out: Path | None, store: Path | None, options: Any) -> Result:
    """Checks files on the Spark cluster at `master`, and writes the outputs to `out`."""
    if store is not None:
        raise InputError("--store cannot be used with --spark; migrate looks underliers up when it loads the output")
    if options["format"] != "parquet":
        raise InputError("--spark writes Parquet only")
    if out is not None and is_url(out):
        raise InputError("--out must be a folder that the driver and the executors have mounted, not a URI")
    with (
        CommandContext("check", None, out, options) as context,
        started(master) as spark,
    ):
        from .backfill import Backfill

        run = Backfill(spark, files, out, options)
        context.outputs.protected |= {Path(each["file"]): "an input" for each in run.files}
        context.lap("read")
        folders = None if out is None else _make_folders(context, out, len(run.files))
        receipts = run.finish(partial(write_batch, folders=folders), RECEIPT).collect()
        receipts.sort(key=lambda receipt: receipt.number)
        context.files = [
            FileCounts(file=each["file"], rows_read=each["rows_read"], rows_rejected=0, skipped=False)
            for each in run.files
        ]
        context.rows_skipped = run.rows_skipped
        for batch, receipt in zip(run.batches, receipts, strict=True):
            context.files[batch.source]["rows_rejected"] += receipt.rows_rejected
        _add_up_counts(context, receipts)
        if folders:
            shutil.rmtree(folders.scratch)
            _write_manifest(context, run, receipts, folders.by_name[SPARK_BATCHES])
        return context.finish()
