"""Tells our own outputs from the user's files, in a folder that is read or written."""

from __future__ import annotations

import os
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import cast

from ..errors import InputError
from ..readers import sources
from ..report.atomic_outputs import is_same_file
from ..report.writers import FORMATS
from ..store.duckdb_files import is_database
from .arguments import File, Files
from .out_folder import EARLIER_OUTPUTS, REPORT, SUMMARY, read_summary

#: Release 0.1.0 did not list its outputs in the summary.
_TABLES_OF_0_1_0 = ("accepted", "rejected", "warnings", "crosswalk", "breaks", "cannot-request")
_OUTPUTS_OF_0_1_0 = [*(f"{table}.{format}" for table in _TABLES_OF_0_1_0 for format in FORMATS), "to-request.jsonl"]
#: Some file systems keep times no finer than this.
_CLOCK_STEP = 2.0


def _find_summary(folder: Path) -> Path:
    """Returns the last run's summary, or what stands in for it once it has been withdrawn."""
    return folder / (SUMMARY if read_summary(folder / SUMMARY) else EARLIER_OUTPUTS)


def list_outputs(folder: Path) -> list[Path]:
    """Returns the files that the last run wrote here, if any did."""
    summary_file = _find_summary(folder)
    summary = read_summary(summary_file)
    if summary is None:
        return []
    names = [*summary.get("outputs", _OUTPUTS_OF_0_1_0), REPORT, summary_file.name]
    paths = (folder / Path(name).name for name in names)
    return [path for path in paths if path.exists()]


def list_stale_outputs(folder: Path) -> list[Path]:
    """Returns the earlier outputs that a new run may remove. One that has been edited since is the user's."""
    paths = list_outputs(folder)
    if not paths:
        return []
    written = _find_summary(folder).stat().st_mtime
    return [path for path in paths if path.stat().st_mtime <= written + _CLOCK_STEP]


def leave_out_our_files(
    given: Files, out: Path | None, store: Path | None, published: Path | None = None
) -> list[File]:
    """Returns the inputs with each folder or glob as its files, but for the store, its copy and any run's outputs."""
    list_outputs_once = cache(list_outputs)

    @cache
    def is_in_output(folder: Path) -> bool:
        # Spark writes each table as a folder.
        return any(place in list_outputs_once(place.parent) for place in (folder, folder.parent))

    def is_ours(path: Path) -> bool:
        if store and is_same_file(path, store):
            return True
        if published and is_same_file(path, published) and is_database(path):
            return True
        folder = path.parent
        return (path in list_outputs_once(folder) or is_in_output(folder)) and not path.is_dir()

    inputs: list[File] = []
    items = cast(Sequence[File], given if isinstance(given, list | tuple) else [given])
    for item in items:
        if not isinstance(item, str | os.PathLike) or os.fspath(item) == "-":
            inputs.append(item)
            continue

        files = sources.files(os.fspath(item), out)
        is_named_itself = files == [Path(item).expanduser()]
        if is_named_itself and store and is_same_file(files[0], store):
            raise InputError(f"{item}: is the store, so it cannot be an input too")
        if not is_named_itself:
            files = [path for path in files if not is_ours(path)]
        if not files:
            raise InputError(f"{item}: holds no data files but our own outputs; to read one of those, name it")
        inputs += files
    return inputs
