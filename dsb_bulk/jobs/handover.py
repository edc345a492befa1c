"""Checked batches as Parquet, which is how Spark carries them and leaves them for `load` and `migrate`."""

from __future__ import annotations

import json
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, cast

import polars as pl

from ..columnar import conform, subset
from ..errors import InputError
from ..pipeline.findings import reject_requests
from ..pipeline.rows import OWN, ROW, ROW_FINDING
from ..readers.firds.reports import REPORT
from ..readers.sources import HANDOVER, Input
from ..reference import Codesets
from ..report.parquet import encode_parquet
from ..version import code_version
from .deliveries import CELLS, Delivery

col = pl.col
MANIFEST = "manifest.json"
#: `what` is `row`, `finding`, `cells`, `reports`, or `note` for the one row that has the rest of the batch in JSON.
STAGED = {"what": pl.String(), "note": pl.String()} | ROW_FINDING | ROW


def _encode_rows(frame: pl.DataFrame, what: str) -> pl.DataFrame:
    return frame.select(note=pl.struct(pl.all()).struct.json_encode()).with_columns(what=pl.lit(what))


def _decode_rows(rows: pl.DataFrame, what: str, schema: pl.Schema) -> pl.DataFrame:
    return rows["what", "note"].filter(what=what)["note"].str.json_decode(pl.Struct(schema)).struct.unnest()


def encode(checked: Delivery) -> bytes:
    """Of the user's own columns it keeps the names only: a store has their values in `input`."""
    facts = {"file": checked.file, "format": checked.source, "rows_read": checked.rows_read}
    facts |= {"skipped": checked.skipped, "headers": checked.headers}
    facts |= {"own": [name for name in checked.own.columns if name != OWN]}
    parts = (
        pl.DataFrame({"what": "note", "note": json.dumps(facts)}),
        checked.accepted.with_columns(what=pl.lit("row")),
        checked.findings.with_columns(what=pl.lit("finding")),
        *(_encode_rows(getattr(checked, what), what) for what in ("cells", "reports")),
    )
    return encode_parquet("handover", pl.concat(conform(part, STAGED) for part in parts), "zstd")


def decode(data: bytes, rows_before: int) -> Delivery:
    """A task numbers rows from the start of its split, before which the file has `rows_before`."""
    moved = col("row") + rows_before
    rows = pl.read_parquet(data).with_columns(moved)
    facts = json.loads(rows["note"][0])
    own = pl.DataFrame({name: [""] for name in facts["own"]} | {OWN: [rows["row"].min()]})
    return Delivery(
        file=facts["file"],
        source=facts["format"],
        rows_read=facts["rows_read"],
        accepted=subset(conform(rows, ROW), rows["what"] == "row").rechunk(),
        findings=conform(rows, ROW_FINDING).filter(rows["what"] == "finding"),
        headers=tuple(facts["headers"]),
        own=own if facts["own"] else pl.DataFrame(),
        skipped=facts["skipped"],
        cells=_decode_rows(rows, "cells", CELLS).with_columns(moved),
        reports=_decode_rows(rows, "reports", REPORT).with_columns(moved),
    )


def decode_columns(data: bytes, names: list[str]) -> pl.DataFrame:
    """Only these columns of the accepted rows."""
    return pl.read_parquet(data, columns=["what", *names]).filter(what="row").drop("what")


def locate_part(source: int, number: int) -> str:
    """Where in the handover a batch lies. `source` numbers the input, and `number` the batch in the whole run."""
    return f"source={source}/part-{number:06}.parquet"


def manifest(files: list[dict[str, Any]], codesets: Codesets) -> str:
    """Each file has its `parts`, in their order, each with its `path`, `rows_before` and `checksum`."""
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


def read(given: Input, codesets: Codesets) -> Iterator[Delivery]:
    assert given.path is not None
    _require_same_versions(given.path, codesets)
    for part in _manifest(given.path)["files"][given.part]["parts"]:
        path = given.path / HANDOVER / part["path"]
        if not path.is_file() or zlib.crc32(data := path.read_bytes()) != part["checksum"]:
            raise InputError(f"{given.path}: parts of this Spark output are missing or damaged; run it again")
        yield cast(Delivery, reject_requests(decode(data, part["rows_before"])))
