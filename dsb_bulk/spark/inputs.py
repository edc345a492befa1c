"""What Spark is to read. Plain JSON Lines are split among tasks; any other file goes whole to one task."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as f

from .. import formats
from ..commands.folders import leave_out_our_files
from ..errors import InputError
from ..readers import sources
from ..readers.options import ReadOptions
from .partitions import DATA, address

_URI = re.compile(r"\w\w+:/")
_NAMED_AS_LINES = re.compile(r"\.(records|jsonl|ndjson)(\.gz)?$")
#: Hadoop would unpack a file of such a name, whatever is in it.
_NAMED_AS_PACKED = re.compile(r"\.(gz|bz2|zstd?|lz4|snappy|deflate)$")


class Plan(NamedTuple):
    #: The name that each input is reported under, by its address, in the order given.
    names: dict[str, str]
    #: For each of `lines`, `files` and `cells` that there is: `uri`, `block` and what is to be read.
    frames: dict[str, DataFrame]


def _literal(path: str) -> str:
    return re.sub(r"([\\*?\[\]{}])", r"\\\1", path)


def _line(text: Any) -> Any:
    # As bytes, so that what is not UTF-8 is rejected by our reader and not mended by Spark.
    return f.concat(text.cast("binary"), f.lit(b"\n")).alias("content")


def _listed(spark: SparkSession, name: str, read_options: ReadOptions, out: Path | None) -> list[tuple[str, str, bool]]:
    """For each file: its name, its path for Hadoop, and whether it can be split."""
    if name == "-":
        raise InputError("Spark cannot read standard input")
    if not _URI.match(name):
        return [
            (
                str(path),
                f"file://{path.resolve()}",
                not _NAMED_AS_PACKED.search(path.name)
                and formats.is_plain_lines(sources.Input(str(path), path).source(), read_options),
            )
            for each in leave_out_our_files([name], out, None)
            for path in ([each] if isinstance(each, Path) else sources.files(str(each), out))
        ]
    try:
        found = (
            spark.read.format("binaryFile").load(name, recursiveFileLookup=True).select("_metadata.file_path").collect()
        )
    except AnalysisException:
        found = []
    if not found:
        raise InputError(f"{name}: no such file")
    return [(path, path, bool(_NAMED_AS_LINES.search(path))) for path in sorted(unquote(uri) for (uri,) in found)]


def of_files(spark: SparkSession, given: Any, read_options: ReadOptions, out: Path | None) -> Plan:
    listed: dict[str, tuple[str, str, bool]] = {}
    for item in given if isinstance(given, list | tuple) else [given]:
        if not isinstance(item, str | os.PathLike):
            raise InputError(f"Cannot read a {type(item).__name__} on Spark: give paths or one Spark DataFrame")
        for each in _listed(spark, os.fspath(item), read_options, out):
            listed.setdefault(address(each[1]), each)
    if not listed:
        raise InputError("check needs at least one file")
    place = f.col("_metadata.file_path").alias("uri"), f.col("_metadata.file_block_start").alias("block")
    frames = {}
    if split := [_literal(path) for _, path, lines in listed.values() if lines]:
        frames["lines"] = spark.read.text(split, lineSep="\n").select(*place, _line(f.col("value")))
    if whole := [_literal(path) for _, path, lines in listed.values() if not lines]:
        frames["files"] = spark.read.format("binaryFile").load(whole).select(*place, "content")
    return Plan({key: name for key, (name, _, _) in listed.items()}, frames)


def of_frame(frame: DataFrame) -> Plan:
    """Its rows are numbered in its own order. One that is read from files keeps their names."""
    try:
        frame.select(f.input_file_name())
        files = frame.inputFiles()
    except AnalysisException:
        files = []
    uri = f.input_file_name() if files else f.lit("")
    place = uri.alias("uri"), f.spark_partition_id().cast("long").alias("block")
    if files:
        place = place[0], f.when(uri == "", place[1]).otherwise(f.input_file_block_start()).alias("block")
    names = {"": DATA} | {address(each, quoted=True): address(each, quoted=True) for each in sorted(files)}
    if [kind for _, kind in frame.dtypes] == ["string"]:
        text = f.translate(f.coalesce(frame[0], f.lit("null")), "\r\n", "  ")
        return Plan(names, {"lines": frame.select(*place, _line(text))})
    return Plan(names, {"cells": frame.select(*place, f.struct("*").alias("content"))})
