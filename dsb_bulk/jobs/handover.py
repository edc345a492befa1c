"""Checked batches as plain rows, which is how Spark carries them and leaves them for `load` and `migrate`."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import polars as pl

from ..columnar import conform
from ..errors import InputError
from ..pipeline.findings import reject_requests
from ..pipeline.rows import OWN, ROW, ROW_FINDING, CheckedBatch
from ..readers.sources import HANDOVER, Input
from ..reference import Codesets
from ..version import code_version

col = pl.col
MANIFEST = "manifest.json"
#: `source` numbers the input, `block` is where a split of it starts, and `batch` counts within the split.
PLACE = {"source": pl.Int32(), "block": pl.Int64(), "batch": pl.Int32(), "file": pl.String()}
#: `what` is `row`, `finding`, or `note` for the one row that says in JSON what else there is to say of a batch.
STAGED = PLACE | {"what": pl.String(), "note": pl.String()} | ROW_FINDING | ROW | {"product_code": pl.Int16()}


def note(**facts: Any) -> pl.DataFrame:
    return pl.DataFrame({"what": "note", "note": json.dumps(facts)})


def staged(checked: CheckedBatch, **facts: Any) -> list[pl.DataFrame]:
    own = [name for name in checked.own.columns if name != OWN]
    facts |= {"format": checked.source, "rows_read": checked.rows_read, "rows_accepted": checked.accepted.height}
    facts |= {"skipped": checked.skipped, "headers": checked.headers, "own": own}
    facts |= {"first_row": checked.own[OWN][0]} if own else {}
    parts = (
        note(**facts),
        checked.accepted.with_columns(what=pl.lit("row")),
        checked.findings.with_columns(what=pl.lit("finding")),
    )
    return [part.with_columns(file=pl.lit(checked.file)) for part in parts]


def _checked(rows: pl.DataFrame) -> CheckedBatch:
    (file, text), *_ = rows.filter(what="note")["file", "note"].rows()
    facts = json.loads(text)
    own = pl.DataFrame({name: [""] for name in facts["own"]} | {OWN: [rows["row"].min()]})
    accepted = conform(rows.filter(what="row"), ROW).rechunk()
    if accepted.height != facts["rows_accepted"]:
        raise ValueError("rows are missing")
    return CheckedBatch(
        file,
        facts["format"],
        facts["rows_read"],
        accepted,
        conform(rows.filter(what="finding"), ROW_FINDING),
        tuple(facts["headers"]),
        own if facts["own"] else pl.DataFrame(),
        skipped=facts["skipped"],
    )


def manifest(files: list[dict[str, Any]], codesets: Codesets) -> str:
    return json.dumps({"code": code_version(), "code lists": codesets.fingerprint, "files": files}, indent=2)


def _manifest(folder: Path) -> Any:
    try:
        return json.loads((folder / HANDOVER / MANIFEST).read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"{folder}: is the output of a Spark run that did not finish; run it again") from error


def opened(given: Input, command: str, codesets: Codesets) -> list[Input]:
    """The output of a Spark run stands for the files that it read. Anything else stands for itself."""
    if not (given.path and given.path.is_dir()):
        return [given]
    if command not in ("load", "migrate"):
        raise InputError(f"{given.name}: is the output of a Spark run, which only load and migrate take")
    said = _manifest(given.path)
    for what, ours in (("code", code_version()), ("code lists", codesets.fingerprint)):
        if said[what] != ours:
            raise InputError(
                f"{given.name}: was checked with version {said[what]} of the {what}, and this run has {ours}. "
                "Use the same dsb-bulk and --codesets for both, or check it again"
            )
    return [Input(each["file"], given.path, part=number) for number, each in enumerate(said["files"])]


def _batches(folder: Path) -> Iterator[CheckedBatch]:
    # Spark hands out the splits of a file in any order, and of two versions that tie the later row must win.
    runs: list[tuple[Any, ...]] = []
    for part in folder.glob("*.parquet"):
        places = pl.read_parquet(part, columns=["block", "batch"], glob=False).with_row_index()
        found = places.group_by("block", "batch").agg(col("index").min(), pl.len())
        runs += [(*run, part) for run in found.rows()]
    for _, _, start, length, part in sorted(runs):
        yield _checked(pl.scan_parquet(part, glob=False, hive_partitioning=False).slice(start, length).collect())


def read(given: Input) -> Iterator[CheckedBatch]:
    assert given.path is not None
    damaged = InputError(f"{given.path}: parts of this Spark output are missing or damaged; run it again")
    left = _manifest(given.path)["files"][given.part]["rows_read"]
    try:
        for checked in _batches(given.path / HANDOVER / f"source={given.part}"):
            left -= checked.rows_read
            yield reject_requests(checked)
    except (pl.exceptions.PolarsError, ValueError) as error:
        raise damaged from error
    if left:
        raise damaged
