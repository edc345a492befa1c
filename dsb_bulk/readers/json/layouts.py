"""Tells from the start of a text how its JSON is laid out, and reads each layout into batches."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import Literal

import polars as pl

from ...errors import InputError
from ..blocks import read_blocks
from ..cells import Batch
from ..sources import Source
from ..tables.headers import count_known
from ..tables.table import Vocabulary
from . import document, lines

Layout = Literal["lines", "document", "envelope"]
_NESTED = re.compile(r'"(Header|Attributes)"\s*:\s*\{')
_ENVELOPE = re.compile(r'"records?"\s*:\s*(\{|\[\s*[{\]"])')
_KEY, _KEYS_TO_TELL = re.compile(r'"([^"]{1,300})"\s*:'), 300
_REPLY = re.compile(r'"responseCode"\s*:')


def _is_object(line: str) -> bool:
    try:
        return isinstance(json.loads(line), dict)
    except (ValueError, RecursionError):
        return False


def _is_envelope(start: str) -> bool:
    nested, wrapped = _NESTED.search(start), _ENVELOPE.search(start)
    # A failed reply may come first, and quote the request.
    return bool(wrapped and (not nested or wrapped.start() < nested.start() or _REPLY.search(start)))


def detect_layout(start: str) -> Layout | None:
    """None if the text is not JSON."""
    first, *others = [line.strip() for line in start.replace("\r", "\n").split("\n") if line.strip()][:200]
    if first[0] in "[{" and _is_envelope(start):
        return "envelope"
    if re.match(r"\[\s*(\{|$|\]$)", first) or first == "{":
        return "document"
    # The first lines may be the broken ones.
    if any(map(_is_object, (first, *others))):
        return "lines"
    if first[0] == "{":
        return "document" if others and not others[0].startswith("{") else "lines"
    return None


def is_flat(start: str, vocabulary: Vocabulary) -> bool:
    """Whether JSON holds the rows of a table, rather than records in the DSB's layout."""
    keys = [key[1] for key in islice(_KEY.finditer(start), _KEYS_TO_TELL)]
    return not re.search(r'"(Header|Attributes)"\s*:\s*[^"\s]', start) and count_known(keys, vocabulary) > 0


def breaks_off(last_line: bytes) -> bool:
    """Rows may be missing after a record that breaks off, so this is more than one bad row."""
    last = last_line.decode(errors="replace").strip()
    return last.startswith("{") and last.count("{") > last.count("}") and not _is_object(last)


def _read_records(file: str, records: pl.DataFrame, keep_order: bool) -> Batch:
    text = records["text"].str.replace_all(r"\s*[\r\n]\s*", " ").str.join("\n").item()
    batch = lines.read_block(file, [f"{text}\n".encode()], records["row"].to_numpy(), keep_order=keep_order)
    failed = records.with_row_index("row_index").drop_nulls("failure")
    if failed.height:
        nothing = pl.lit(None, pl.String)
        rule = pl.lit("reply.no_record")
        batch.faults = failed.select("row_index", rule=rule, attribute=nothing, value=nothing, cause="failure")
    return batch


def _read_lines(file: str, read: Callable[[], list[bytes]], tail: bytes, first_line: int, keep_order: bool) -> Batch:
    return lines.read_block(file, [*read(), tail + b"\n"] if tail else read(), first_line, keep_order=keep_order)


def read_batches(
    source: Source, layout: Layout, rows: int, *, keep_order: bool = False
) -> Iterator[Callable[[], Batch]]:
    """With `keep_order`, each shape has its keys in the order of the file, as the headers of a table need."""
    if layout != "lines":
        records = document.find_records(source, envelope=layout == "envelope")
        yield from (partial(_read_records, source.name, part, keep_order) for part in records.iter_slices(rows))
        return
    for block in read_blocks(source, rows):
        if breaks_off(block.tail):
            line = block.first_line + block.newlines
            raise InputError(f"{source.name}: is truncated: it ends in the middle of the record on line {line}")
        if not block.is_blank:
            yield partial(_read_lines, source.name, block.read, block.tail, block.first_line, keep_order)
