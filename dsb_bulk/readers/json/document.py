"""JSON that is not one record a line: an array, pretty-printed records, or the DSB's REST envelope."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import polars as pl

from ...columnar.frames import Positions
from ...errors import InputError
from ..limits import MAX_DOCUMENT_BYTES, MAX_NESTING
from ..sources import Source
from ..text import pieces
from .tokens import slices


def _brackets(name: str, data: bytes) -> tuple[Positions, np.ndarray]:
    """The offset and the character of each bracket outside a string."""
    text = np.frombuffer(data.replace(b"\\\\", b"__").replace(b'\\"', b"__"), np.uint8)
    quotes = np.flatnonzero(text == ord('"'))
    # Setting one bit turns [ into { and ] into }.
    at = np.flatnonzero(((text | 32) == ord("{")) | ((text | 32) == ord("}")))
    at = at[np.searchsorted(quotes, at) % 2 == 0]
    depth = np.cumsum(np.where((text[at] | 32) == ord("{"), 1, -1))
    if depth.max(initial=0) > MAX_NESTING:
        raise InputError(f"{name}: is nested more than {MAX_NESTING} levels deep, which is the limit")
    if len(quotes) % 2 or not len(at) or depth[-1] != 0 or depth.min() < 0:
        raise InputError(f"{name}: is truncated or is not valid JSON: its brackets or quotes do not close")
    return at, text[at]


def _objects(at: Positions, brackets: np.ndarray, level: int) -> Positions:
    """The start and end of each object that lies within `level` others."""
    opens, closes = brackets == ord("{"), brackets == ord("}")
    depth = np.cumsum(opens.astype(np.int32) - closes)
    return np.column_stack((at[opens & (depth == level + 1)], at[closes & (depth == level)] + 1))


def _between(data: bytes, spans: Positions) -> tuple[pl.Series, pl.Series]:
    """The text of each span, and the text before each and after the last."""
    stretches = pl.Series(slices(data, np.concatenate(([0], spans.ravel(), [len(data)]))))
    return stretches.gather_every(2, 1), stretches.gather_every(2)


def records(source: Source, rows: int, *, envelope: bool) -> Iterator[tuple[Positions, bytes]]:
    """The records as blocks of JSON Lines. A record's row is the line on which it starts, or its ordinal if
    several start on one line."""
    data = bytearray()
    for piece in pieces(source, 1 << 24):
        data += piece
        if len(data) > MAX_DOCUMENT_BYTES:
            raise InputError(f"{source.name}: a JSON document may have {MAX_DOCUMENT_BYTES >> 30} GiB; use JSON Lines")
    text = bytes(data)
    try:
        text.decode()
    except UnicodeDecodeError as error:
        raise InputError(f"{source.name}: line {text.count(10, 0, error.start) + 1} is not UTF-8 text") from error
    at, brackets = _brackets(source.name, text)
    outer = _objects(at, brackets, 0)
    newlines = np.flatnonzero(np.frombuffer(text, np.uint8) == 10)
    found, gaps = _between(text, outer)
    if (stray := gaps.str.contains(r"[^\s,\[\]]").arg_true()).len():
        line = np.searchsorted(newlines, outer[stray[0] - 1, 1] if stray[0] else 0) + 1
        raise InputError(f"{source.name}: from line {line} on it holds something that is not a JSON record")
    starts = outer[:, 0]
    if envelope:
        inner = _objects(at, brackets, 1)
        found, gaps = _between(text, inner)
        keys = gaps.head(-1).str.extract(r'"([^"]*)"\s*:\s*\[?\s*$').forward_fill()
        wanted = keys.is_in(["record", "records"]).fill_null(False)
        found, starts = found.filter(wanted), inner[wanted.to_numpy(), 0]
        if len(empty := np.setdiff1d(np.arange(len(outer)), np.searchsorted(outer[:, 0], starts) - 1)):
            line = np.searchsorted(newlines, outer[empty[0], 0]) + 1
            raise InputError(f"{source.name}: the response on line {line} holds no record")
    lines = np.searchsorted(newlines, starts) + 1
    numbers = lines if np.all(np.diff(lines) > 0) else np.arange(1, len(lines) + 1)
    for start in range(0, len(found), rows):
        compact = found.slice(start, rows).str.replace_all(r"\s*[\r\n]\s*", " ")
        yield numbers[start : start + rows], (compact.str.join("\n").item() + "\n").encode()
