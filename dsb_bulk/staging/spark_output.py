"""The staged batches that `check --spark` leaves in its output folder, for `load` and `migrate`."""

from __future__ import annotations

import json
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..pipeline.findings import reject_requests
from ..pipeline.rows import CheckedBatch
from ..readers.sources import SPARK_BATCHES, Input
from ..reference import Codesets
from ..version import code_version
from .batches import StagedBatch
from .passes import restore_batch

MANIFEST = "manifest.json"


def locate_batch(input_number: int, number: int) -> str:
    """Returns the path of a batch within the folder of batches."""
    return f"source={input_number}/part-{number:06}.zip"


def write_manifest(folder: Path, files: list[dict[str, Any]], codesets: Codesets) -> None:
    """Lists the input files. Each has its `parts` in order, and each part its `path`, `rows_before` and `checksum`."""
    manifest = {"code": code_version(), "code lists": codesets.fingerprint, "files": files}
    (folder / MANIFEST).write_text(json.dumps(manifest, indent=2), "utf-8")


def _read_manifest(output: Path) -> Any:
    try:
        return json.loads((output / SPARK_BATCHES / MANIFEST).read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"{output}: is the output of a Spark run that did not finish; run it again") from error


def list_sources(given: Input, command: str) -> list[Input]:
    """Replaces the output of a Spark run by the files that it read. Any other input stands for itself."""
    if not (given.path and given.path.is_dir()):
        return [given]
    if command not in ("load", "migrate"):
        raise InputError(f"{given.name}: is the output of a Spark run, which only load and migrate take")
    files = _read_manifest(given.path)["files"]
    return [Input(each["file"], given.path, part=number) for number, each in enumerate(files)]


def _require_same_versions(output: Path, manifest: Any, codesets: Codesets) -> None:
    for what, ours in (("code", code_version()), ("code lists", codesets.fingerprint)):
        if manifest[what] != ours:
            raise InputError(
                f"{output}: was checked with version {manifest[what]} of the {what}, and this run has {ours}. "
                "Use the same dsb-bulk and --codesets for both, or check it again"
            )


def read_batches(given: Input, codesets: Codesets) -> Iterator[CheckedBatch]:
    """Yields the checked batches of one file that a Spark run read."""
    assert given.path is not None
    manifest = _read_manifest(given.path)
    _require_same_versions(given.path, manifest, codesets)

    for part in manifest["files"][given.part]["parts"]:
        path = given.path / SPARK_BATCHES / part["path"]
        data = path.read_bytes() if path.is_file() else None
        if data is None or zlib.crc32(data) != part["checksum"]:
            raise InputError(f"{given.path}: parts of this Spark output are missing or damaged; run it again")
        batch = StagedBatch.from_bytes(data).with_rows_after(part["rows_before"])
        # `check` takes requests too, and a store does not.
        yield reject_requests(restore_batch(batch))
