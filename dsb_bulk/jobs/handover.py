"""Checked batches as plain rows, which is how Spark carries them and leaves them for `load` and `migrate`."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, cast

import polars as pl

from ..columnar import conform
from ..errors import InputError
from ..pipeline.findings import reject_requests
from ..pipeline.rows import OWN, ROW, ROW_FINDING
from ..readers.firds.reports import REPORT
from ..readers.sources import HANDOVER, Input
from ..reference import Codesets
from ..version import code_version
from .deliveries import CELLS, Delivery

col = pl.col
MANIFEST = "manifest.json"
#: `source` numbers the input, `block` is where a split of it starts, and `batch` counts within the split.
PLACE = {"source": pl.Int32(), "block": pl.Int64(), "batch": pl.Int32(), "file": pl.String()}
#: `what` is `row`, `finding`, `cells`, `reports`, or `note` for the one row that has the rest of a batch in JSON.
STAGED = PLACE | {"what": pl.String(), "note": pl.String()} | ROW_FINDING | ROW | {"product_code": pl.Int16()}


def note(**facts: Any) -> pl.DataFrame:
    return pl.DataFrame({"what": "note", "note": json.dumps(facts)})


def _encode_rows(frame: pl.DataFrame, what: str) -> pl.DataFrame:
    return frame.select("row", note=pl.struct(pl.all()).struct.json_encode()).with_columns(what=pl.lit(what))


def _decode_rows(rows: pl.DataFrame, what: str, schema: pl.Schema) -> pl.DataFrame:
    return rows.filter(what=what)["note"].str.json_decode(pl.Struct(schema)).struct.unnest()


def staged(checked: Delivery, **facts: Any) -> list[pl.DataFrame]:
    own = [name for name in checked.own.columns if name != OWN]
    facts |= {"format": checked.source, "rows_read": checked.rows_read, "rows_accepted": checked.accepted.height}
    facts |= {"skipped": checked.skipped, "headers": checked.headers, "own": own}
    facts |= {"first_row": checked.own[OWN][0]} if own else {}
    parts = (
        note(**facts),
        checked.accepted.with_columns(what=pl.lit("row")),
        checked.findings.with_columns(what=pl.lit("finding")),
        *(_encode_rows(getattr(checked, what), what) for what in ("cells", "reports")),
    )
    return [part.with_columns(file=pl.lit(checked.file)) for part in parts]


def _restore_batch(rows: pl.DataFrame) -> Delivery:
    (file, text), *_ = rows.filter(what="note")["file", "note"].rows()
    facts = json.loads(text)
    own = pl.DataFrame({name: [""] for name in facts["own"]} | {OWN: [rows["row"].min()]})
    accepted = conform(rows.filter(what="row"), ROW).rechunk()
    if accepted.height != facts["rows_accepted"]:
        raise ValueError("rows are missing")
    return Delivery(
        file=file,
        source=facts["format"],
        rows_read=facts["rows_read"],
        accepted=accepted,
        findings=conform(rows.filter(what="finding"), ROW_FINDING),
        headers=tuple(facts["headers"]),
        own=own if facts["own"] else pl.DataFrame(),
        skipped=facts["skipped"],
        cells=_decode_rows(rows, "cells", CELLS),
        reports=_decode_rows(rows, "reports", REPORT),
    )


def manifest(files: list[dict[str, Any]], codesets: Codesets) -> str:
    return json.dumps({"code": code_version(), "code lists": codesets.fingerprint, "files": files}, indent=2)


def _manifest(folder: Path) -> Any:
    try:
        return json.loads((folder / HANDOVER / MANIFEST).read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"{folder}: is the output of a Spark run that did not finish; run it again") from error


def list_sources(given: Input, command: str) -> list[Input]:
    """The output of a Spark run stands for the files that it read. Anything else stands for itself."""
    if not (given.path and given.path.is_dir()):
        return [given]
    if command not in ("load", "migrate"):
        raise InputError(f"{given.name}: is the output of a Spark run, which only load and migrate take")
    return [Input(each["file"], given.path, part=number) for number, each in enumerate(_manifest(given.path)["files"])]


def _require_same_versions(folder: Path, codesets: Codesets) -> None:
    said = _manifest(folder)
    for what, ours in (("code", code_version()), ("code lists", codesets.fingerprint)):
        if said[what] != ours:
            raise InputError(
                f"{folder}: was checked with version {said[what]} of the {what}, and this run has {ours}. "
                "Use the same dsb-bulk and --codesets for both, or check it again"
            )


def _batches(folder: Path) -> Iterator[Delivery]:
    # Spark hands out the splits of a file in any order, and of two versions that tie the later row must win.
    runs: list[tuple[Any, ...]] = []
    for part in folder.glob("*.parquet"):
        places = pl.read_parquet(part, columns=["block", "batch"], glob=False).with_row_index()
        found = places.group_by("block", "batch").agg(col("index").min(), pl.len())
        runs += [(*run, part) for run in found.rows()]
    for _, _, start, length, part in sorted(runs):
        yield _restore_batch(pl.scan_parquet(part, glob=False, hive_partitioning=False).slice(start, length).collect())


def read(given: Input, codesets: Codesets) -> Iterator[Delivery]:
    assert given.path is not None
    _require_same_versions(given.path, codesets)
    damaged = InputError(f"{given.path}: parts of this Spark output are missing or damaged; run it again")
    left = _manifest(given.path)["files"][given.part]["rows_read"]
    try:
        for checked in _batches(given.path / HANDOVER / f"source={given.part}"):
            left -= checked.rows_read
            yield cast(Delivery, reject_requests(checked))
    except (pl.exceptions.PolarsError, ValueError) as error:
        raise damaged from error
    if left:
        raise damaged
