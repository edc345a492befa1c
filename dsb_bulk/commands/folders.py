"""Tells our own outputs from the user's files, in a folder that is read or written."""

from __future__ import annotations

import os
from functools import cache
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..readers import sources
from ..report.writers import FORMATS
from .out_folder import EARLIER_OUTPUTS, REPORT, SUMMARY, read_summary

#: Release 0.1.0 did not list its outputs in the summary.
_TABLES_OF_0_1_0 = ("accepted", "rejected", "warnings", "crosswalk", "breaks", "cannot-request")
_OUTPUTS_OF_0_1_0 = [*(f"{table}.{format}" for table in _TABLES_OF_0_1_0 for format in FORMATS), "to-request.jsonl"]
#: Some file systems keep times no finer than this.
_CLOCK_STEP = 2.0


def _find_summary(folder: Path) -> Path:
    """The last run's summary, or what stands in for it once it has been withdrawn."""
    return folder / (SUMMARY if read_summary(folder / SUMMARY) else EARLIER_OUTPUTS)


def list_outputs(folder: Path) -> list[Path]:
    """The files that the last run wrote here, if any did."""
    summary_file = _find_summary(folder)
    summary = read_summary(summary_file)
    if summary is None:
        return []
    names = [*summary.get("outputs", _OUTPUTS_OF_0_1_0), REPORT, summary_file.name]
    paths = (folder / Path(name).name for name in names)
    return [path for path in paths if path.exists()]


def list_stale_outputs(folder: Path) -> list[Path]:
    """Those that a new run may remove. One that has been edited since is the user's."""
    paths = list_outputs(folder)
    if not paths:
        return []
    written = _find_summary(folder).stat().st_mtime
    return [path for path in paths if path.stat().st_mtime <= written + _CLOCK_STEP]


def leave_out_our_files(given: Any, out: Path | None, store: Path | None) -> list[Any]:
    """The inputs, with each folder as its files: without the store, or what any run wrote there."""
    outputs_in = cache(list_outputs)

    def is_store(path: Path) -> bool:
        return store is not None and store.exists() and path.samefile(store)

    def is_output(path: Path) -> bool:
        # Spark writes each table as a folder.
        return any(each in outputs_in(each.parent) for each in (path, path.parent, path.parent.parent))

    inputs = []
    for item in given if isinstance(given, list | tuple) else [given]:
        if not isinstance(item, str | os.PathLike) or os.fspath(item) == "-":
            inputs.append(item)
            continue
        files = sources.files(os.fspath(item), out)
        if files == [Path(item).expanduser()]:
            if is_store(files[0]):
                raise InputError(f"{item}: is the store, so it cannot be an input too")
        elif not (files := [path for path in files if not is_store(path) and (path.is_dir() or not is_output(path))]):
            raise InputError(f"{item}: holds no data files but our own outputs; to read one of those, name it")
        inputs += files
    return inputs
