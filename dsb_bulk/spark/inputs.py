"""Lists what Spark is to read. Plain JSON Lines are split among tasks, and any other file goes whole to one task."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

from pyspark.errors import AnalysisException
from pyspark.sql import Column, DataFrame, SparkSession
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


class SparkInputs(NamedTuple):
    """The inputs of a run, as Spark will read them."""

    #: The name that each input is reported under, by its address, in the order given.
    names: dict[str, str]
    #: For each of `lines`, `files` and `cells` that there is: `uri`, `block` and what is to be read.
    frames: dict[str, DataFrame]


def _escape_glob(path: str) -> str:
    """Escapes a path, which Hadoop would take for a pattern."""
    return re.sub(r"([\\*?\[\]{}])", r"\\\1", path)


class _File(NamedTuple):
    """One file to read."""

    name: str
    hadoop_path: str
    #: It is plain JSON Lines, which can be cut at any newline.
    is_splittable: bool


def _as_line(text: Column) -> Column:
    """Returns each text with a newline, as the column `content`."""
    # As bytes, so that what is not UTF-8 is rejected by our reader and not mended by Spark.
    return f.concat(text.cast("binary"), f.lit(b"\n")).alias("content")


def _describe_local_file(path: Path, read_options: ReadOptions) -> _File:
    """Describes a file that the driver can open, and so can tell by its content."""
    is_splittable = False
    if not _NAMED_AS_PACKED.search(path.name):
        source = sources.Input(str(path), path).source()
        is_splittable = formats.is_plain_lines(source, read_options)
    return _File(str(path), f"file://{path.resolve()}", is_splittable)


def _list_remote_files(spark: SparkSession, uri: str) -> list[_File]:
    """Lists the files at a URI. Their names must tell whether they can be split."""
    try:
        files = spark.read.format("binaryFile").load(uri, recursiveFileLookup=True)
        found = files.select("_metadata.file_path").collect()
    except AnalysisException:
        found = []
    if not found:
        raise InputError(f"{uri}: no such file")
    paths = sorted(unquote(quoted) for (quoted,) in found)
    return [_File(path, path, bool(_NAMED_AS_LINES.search(path))) for path in paths]


def _list_files(spark: SparkSession, name: str, read_options: ReadOptions, out: Path | None) -> list[_File]:
    """Lists the files that a path, a folder, a glob or a URI names."""
    if name == "-":
        raise InputError("Spark cannot read standard input")
    if _URI.match(name):
        return _list_remote_files(spark, name)
    paths = []
    for each in leave_out_our_files([name], out, None):
        paths += [each] if isinstance(each, Path) else sources.files(str(each), out)
    return [_describe_local_file(path, read_options) for path in paths]


def of_files(spark: SparkSession, given: Any, read_options: ReadOptions, out: Path | None) -> SparkInputs:
    """Returns the inputs for paths or URIs, with each file once."""
    items = given if isinstance(given, list | tuple) else [given]
    files: dict[str, _File] = {}
    for item in items:
        if not isinstance(item, str | os.PathLike):
            raise InputError(f"Cannot read a {type(item).__name__} on Spark: give paths or one Spark DataFrame")
        for file in _list_files(spark, os.fspath(item), read_options, out):
            files.setdefault(address(file.hadoop_path), file)
    if not files:
        raise InputError("check needs at least one file")

    uri = f.col("_metadata.file_path").alias("uri")
    block = f.col("_metadata.file_block_start").alias("block")
    split = [_escape_glob(file.hadoop_path) for file in files.values() if file.is_splittable]
    whole = [_escape_glob(file.hadoop_path) for file in files.values() if not file.is_splittable]
    frames = {}
    if split:
        frames["lines"] = spark.read.text(split, lineSep="\n").select(uri, block, _as_line(f.col("value")))
    if whole:
        frames["files"] = spark.read.format("binaryFile").load(whole).select(uri, block, "content")
    names = {key: file.name for key, file in files.items()}
    return SparkInputs(names, frames)


def of_frame(frame: DataFrame) -> SparkInputs:
    """Returns the inputs for a DataFrame, whose rows are numbered in its own order.

    One that is read from files keeps their names.
    """
    try:
        # This fails where Spark cannot tell a row's file, as after a join.
        frame.select(f.input_file_name())
        files = frame.inputFiles()
    except AnalysisException:
        files = []
    uri = f.lit("")
    block = f.spark_partition_id().cast("long")
    if files:
        uri = f.input_file_name()
        block = f.when(uri == "", block).otherwise(f.input_file_block_start())
    position = (uri.alias("uri"), block.alias("block"))

    addresses = [address(each, quoted=True) for each in sorted(files)]
    names = {"": DATA} | {each: each for each in addresses}
    is_json_lines = [kind for _, kind in frame.dtypes] == ["string"]
    if is_json_lines:
        text = f.translate(f.coalesce(frame[0], f.lit("null")), "\r\n", "  ")
        return SparkInputs(names, {"lines": frame.select(*position, _as_line(text))})
    return SparkInputs(names, {"cells": frame.select(*position, f.struct("*").alias("content"))})
