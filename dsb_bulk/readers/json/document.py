"""JSON that is not one record a line: an array, pretty-printed records, or the DSB's REST replies."""

from __future__ import annotations

import json
from typing import Any, NoReturn

import numpy as np
import polars as pl

from ...columnar.arrays import Positions, slices
from ...errors import InputError
from ..limits import MAX_DOCUMENT_BYTES, MAX_NESTING
from ..sources import Source
from ..text import read_pieces

col, TEXT = pl.col, pl.col("text")
_RECORD_KEYS = ["record", "records"]


def _read_whole(source: Source) -> bytes:
    data = bytearray()
    for piece in read_pieces(source, 1 << 24):
        data += piece
        if len(data) > MAX_DOCUMENT_BYTES:
            raise InputError(f"{source.name}: a JSON document may have {MAX_DOCUMENT_BYTES >> 30} GiB; use JSON Lines")
    try:
        data.decode()
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{source.name}: line {line} is not UTF-8 text; name its code page with --encoding") from error
    return bytes(data)


class _Document:
    """Finds objects by their brackets, without parsing them."""

    def __init__(self, name: str, data: bytes) -> None:
        self.name, self.data = name, data
        text = np.frombuffer(data.replace(b"\\\\", b"__").replace(b'\\"', b"__"), np.uint8)
        quotes = np.flatnonzero(text == ord('"'))
        self.newlines = np.flatnonzero(text == ord("\n"))
        # From such a quote on, strings and brackets would change places, and records run together.
        if len(malformed := np.flatnonzero(np.searchsorted(quotes, self.newlines) % 2)):
            raise InputError(
                f"{name}: is truncated or is not valid JSON: a quote on line {malformed[0] + 1} is not closed"
            )
        # Setting one bit turns [ into { and ] into }.
        offsets = np.flatnonzero(((text | 32) == ord("{")) | ((text | 32) == ord("}")))
        self.offsets = offsets[np.searchsorted(quotes, offsets) % 2 == 0]
        self.brackets = text[self.offsets]
        depth = np.cumsum(np.where((self.brackets | 32) == ord("{"), 1, -1))
        if depth.max(initial=0) > MAX_NESTING:
            raise InputError(f"{name}: is nested more than {MAX_NESTING} levels deep, which is the limit")
        braces = np.cumsum((self.brackets == ord("{")).astype(np.int32) - (self.brackets == ord("}")))
        if len(quotes) % 2 or not len(depth) or depth[-1] or braces[-1] or min(depth.min(), braces.min()) < 0:
            raise InputError(f"{name}: is truncated or is not valid JSON: its brackets or quotes do not close")
        self.depth = braces

    def find_lines(self, offsets: Positions) -> Positions:
        return np.searchsorted(self.newlines, offsets) + 1

    def refuse(self, offset: int, cause: str) -> NoReturn:
        raise InputError(f"{self.name}: from line {self.find_lines(np.array([offset]))[0]} on {cause}")

    def find_objects(self, level: int) -> pl.DataFrame:
        """Each object that lies within `level` others: its `start`, `end` and `text`, and what is `before` and
        `after` it."""
        starts = self.offsets[(self.brackets == ord("{")) & (self.depth == level + 1)]
        ends = self.offsets[(self.brackets == ord("}")) & (self.depth == level)] + 1
        cuts = np.concatenate(([0], np.column_stack((starts, ends)).ravel(), [len(self.data)]))
        stretches = pl.Series(slices(self.data, cuts))
        gaps, texts = stretches.gather_every(2), stretches.gather_every(2, 1)
        return pl.DataFrame({"start": starts, "end": ends, "text": texts, "before": gaps[:-1], "after": gaps[1:]})


def _refuse_other_values(document: _Document, objects: pl.DataFrame) -> None:
    stray = r"[^\s,\[\]]"
    if (objects.is_empty() and document.data.strip(b" \t\r\n,[]")) or objects["before"][:1].str.contains(stray).any():
        document.refuse(0, "it holds something that is not a JSON record")
    if (found := objects.filter(col("after").str.contains(stray))).height:
        document.refuse(found["end"][0], "it holds something that is not a JSON record")


def _refuse_repeated_keys(pairs: list[tuple[str, Any]]) -> None:
    if len(dict(pairs)) < len(pairs):
        raise ValueError("a key is given twice")


def _refuse_merged_records(document: _Document, records: pl.DataFrame) -> None:
    """Two lost quotes or braces make up for each other, and the records between them then look like one."""
    headers = TEXT.str.count_matches(r'\bHeader"?\s*:')
    repeats_first_key = TEXT.str.count_matches(TEXT.str.extract(r'("[^"]*")').fill_null('""'), literal=True) > 1
    holds_start = TEXT.str.contains(r',\s*\{|\}\s*,\s*"') | repeats_first_key
    is_suspect = (headers > 1) | ((headers == 0) & holds_start)
    for start, text in records.filter(is_suspect).select("start", "text").iter_rows():
        try:
            json.loads(text, object_pairs_hook=_refuse_repeated_keys, parse_int=str)
        except ValueError:
            document.refuse(start, "its records cannot be told apart: quotes or braces are missing")


def _describe_failure(reply: pl.Expr) -> pl.Expr:
    code = reply.str.extract(r'"responseCode"\s*:\s*"?(\d+)')
    message = reply.str.extract(r'"message"\s*:\s*"((?:[^"\\]|\\.)*)"').str.head(300)
    said = pl.concat_str("code " + code, message, separator=", ", ignore_nulls=True)
    return said.replace("", "it gives no reason")


def _unwrap_replies(document: _Document, replies: pl.DataFrame) -> pl.DataFrame:
    """The records in the replies. A failed reply is a row of its own, with its `failure`."""
    inner = document.find_objects(1)
    key = col("before").str.extract(r'"([^"]*)"\s*:\s*(?:\[[^\]]*)?$').forward_fill()
    inner = inner.with_columns(reply=replies["start"].search_sorted(inner["start"]).cast(pl.Int64) - 1)
    records = inner.filter(key.over("reply").is_in(_RECORD_KEYS))
    is_listed = ~col("before").str.contains(r":\s*$")
    is_sound = col("before").str.contains(r"(^\s*,|\[)\s*$") & col("after").str.contains(r"^\s*(\]|,\s*$)")
    if (stray := records.filter(is_listed & ~is_sound)).height:
        document.refuse(stray["start"][0], "a reply lists something that is not a JSON record")
    _refuse_merged_records(document, records)

    # A failed reply may quote the request as its record.
    is_error = TEXT.str.contains(r'"responseCode"\s*:\s*"?[45]\d\d')
    is_empty_page = TEXT.str.contains(r'"records"\s*:\s*\[\s*\]')
    has_record = col("reply").is_in(records["reply"].implode())
    numbered = replies.with_columns(reply=pl.int_range(pl.len()))
    failed = numbered.filter(is_error | ~(has_record | is_empty_page)).with_columns(failure=_describe_failure(TEXT))
    _refuse_merged_records(document, failed)
    return pl.concat([records.join(failed, "reply", "anti"), failed], how="diagonal").sort("start")


def find_records(source: Source, *, envelope: bool) -> pl.DataFrame:
    """The `row`, `text` and `failure` of each. The row is the line on which a record starts, or its ordinal if
    several start on one line."""
    document = _Document(source.name, _read_whole(source))
    records = document.find_objects(0)
    _refuse_other_values(document, records)
    if envelope:
        records = _unwrap_replies(document, records)
    else:
        _refuse_merged_records(document, records)
        records = records.with_columns(failure=pl.lit(None, pl.String))
    lines = document.find_lines(records["start"].to_numpy())
    rows = lines if np.all(np.diff(lines) > 0) else np.arange(1, len(lines) + 1)
    return records.select("text", "failure", row=pl.Series(rows))
