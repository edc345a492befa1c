"""Reads a block of JSON Lines into cells."""

from __future__ import annotations

import itertools
import json
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc

from ..frames import Positions
from . import json_tokens
from .cells import Batch, Cell, Unreadable, refine
from .limits import MAX_NESTING
from .spelling import DECIDING_KEYS, JSON_KEYS

#: Tokenizing is fastest on pieces that stay in the processor's cache.
_PIECE = 1 << 20
_NUMBER = r"^-?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][-+]?[0-9]+)?$"
_SURROGATES = r"u[dD][89abAB][0-9a-fA-F]{2}\\u[dD][c-fC-F][0-9a-fA-F]{2}"
_WELL_ESCAPED = (
    rf'^([^\\]|\\(["\\/bfnrt]|{_SURROGATES}|u[0-9a-ce-fA-CE-F][0-9a-fA-F]{{3}}|u[dD][0-7][0-9a-fA-F]{{2}}))*$'
)
#: A key, an emptied string value, or the mark of a number.
_SKELETON_TOKEN = re.compile(r'("[^"]*")(?:(\s*:?\s*\x01)|(\s*:))?')


class _RepeatedKey(ValueError):
    pass


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        key = JSON_KEYS.get(key, key)
        if key in found:
            raise _RepeatedKey(key)
        found[key] = _cells(value)
    return found


def _cells(value: Any) -> Any:
    if isinstance(value, str):
        return Cell(int(value[1:]), "string" if value[0] == "s" else "number")
    return [_cells(item) for item in value] if isinstance(value, list) else value


def _deciding(tree: Any) -> Iterator[int]:
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from _deciding(value)
        elif key in DECIDING_KEYS:
            cell = value[0] if isinstance(value, list) and len(value) == 1 else value
            # A strike decides only when it is the word for pending.
            if isinstance(cell, Cell) and (key, cell.type) != ("StrikePrice", "number"):
                yield cell.position


def _refuse_constant(name: str) -> None:
    raise ValueError(f"{name} is not JSON")


@lru_cache(maxsize=20_000)
def _outline(skeleton: str) -> tuple[str, Any, list[int]]:
    """A skeleton, its tree of cells, and the positions of the values that decide the template."""
    positions = itertools.count()

    def numbered(token: re.Match[str]) -> str:
        if token[2]:
            return f'{token[1]}:"n{next(positions)}"'
        return token[0] if token[3] else f'"s{next(positions)}"'

    brackets = re.findall(r"[][{}]", skeleton)
    if max(itertools.accumulate(1 if each in "[{" else -1 for each in brackets), default=0) > MAX_NESTING:
        return skeleton, Unreadable("json.malformed", f"it is nested more than {MAX_NESTING} levels deep"), []
    try:
        text = _SKELETON_TOKEN.sub(numbered, skeleton)
        tree = json.loads(text, object_pairs_hook=_object, parse_constant=_refuse_constant)
    except _RepeatedKey as error:
        return skeleton, Unreadable("row.repeated_field", str(error)), []
    except ValueError as error:
        return skeleton, Unreadable("json.malformed", getattr(error, "msg", str(error)).lower()), []
    if not isinstance(tree, dict):
        return skeleton, Unreadable("json.malformed", "it is not an object"), []
    return skeleton, tree, list(_deciding(tree))


def _as_utf8(block: bytes) -> tuple[bytes, list[int]]:
    """The block as valid UTF-8, and the lines that were not."""
    if block.isascii():
        return block, []
    try:
        block.decode()
    except UnicodeDecodeError:
        mended = block.decode(errors="backslashreplace").encode()
        pairs = zip(block.split(b"\n"), mended.split(b"\n"), strict=True)
        return mended, [number for number, (before, after) in enumerate(pairs) if before != after]
    return block, []


def _lines(block: bytes, ends: Positions) -> pl.Series:
    starts = np.concatenate(([0], ends[:-1] + 1))
    ends = ends - ((np.frombuffer(block, np.uint8)[ends - 1] == ord("\r")) & (ends > starts))
    return pl.Series(json_tokens.slices(block, np.column_stack((starts, ends)).ravel())).gather_every(2)


def _pieces(block: bytes) -> Iterator[tuple[int, json_tokens.Tokens]]:
    start = 0
    while start < len(block):
        end = block.find(b"\n", start + _PIECE) + 1 or len(block)
        yield start, json_tokens.tokenize(memoryview(block)[start:end])
        start = end


def _unescaped(values: pl.Series) -> pl.Series:
    escaped = values.str.contains("\\", literal=True).arg_true()
    if escaped.is_empty():
        return values
    return values.scatter(escaped, ('"' + values.gather(escaped) + '"').str.json_decode(pl.String))


def read_block(file: str, block: bytes, rows: int | Positions) -> Batch:
    """`block` is whole lines, and `rows` the number of the first or of each. A blank line is no row."""
    block, undecodable = _as_utf8(block)
    escapes = b"\\" in block
    # With no escaped quote left, every quote opens or closes a string.
    work = block.replace(b"\\\\", b"\\u005c").replace(b'\\"', b"\\u0022") if escapes else block
    offsets, pieces = zip(*_pieces(work), strict=True)
    values_before = np.cumsum([0] + [len(piece.bounds) // 2 for piece in pieces])
    bounds = np.concatenate(
        [piece.bounds + offset for offset, piece in zip(offsets, pieces, strict=True)] + [[0]], dtype=np.int32
    )
    bounds[-1] = len(work)
    first_value = np.concatenate([piece.first_value + n for n, piece in zip(values_before, pieces, strict=False)])
    stretches = json_tokens.slices(work, bounds)
    if len(work) == len(block):
        ends = np.concatenate([piece.line_ends + offset for offset, piece in zip(offsets, pieces, strict=True)])
    else:
        ends = np.flatnonzero(np.frombuffer(block, np.uint8) == ord("\n"))
    lines = _lines(block, ends)

    encoded = pc.dictionary_encode(pa.chunked_array([piece.skeletons for piece in pieces])).combine_chunks()
    skeletons = encoded.dictionary.to_pylist()
    outline = np.frombuffer(encoded.indices.buffers()[1], np.int32, len(encoded)).copy()
    outlines: list[Any] = [_outline(skeleton) for skeleton in skeletons]
    torn = np.concatenate([piece.torn for piece in pieces])
    kept = np.flatnonzero(torn | ~np.array([skeleton.isspace() for skeleton in skeletons])[outline])

    numbers = np.concatenate([piece.numeric + n for n, piece in zip(values_before, pieces, strict=False)])
    misspelt = ~pl.Series(json_tokens.take(stretches, 2 * numbers)).str.contains(_NUMBER).to_numpy()
    unreadable = {
        "a number is misspelt": np.searchsorted(first_value, numbers[misspelt], side="right") - 1,
        "a backslash starts no valid escape": ~lines.str.contains(_WELL_ESCAPED).to_numpy() if escapes else [],
        "a string is not closed, or holds a control character": torn,
        "it is not UTF-8 text": undecodable,
    }
    for cause, affected in unreadable.items():
        outline[affected] = len(outlines)
        outlines.append((cause, Unreadable("json.malformed", cause), []))

    numbering = np.arange(rows, rows + len(outline)) if isinstance(rows, int) else rows
    if len(kept) < len(outline):
        numbering, outline, first_value, lines = numbering[kept], outline[kept], first_value[kept], lines.gather(kept)
    base = (2 * first_value).astype(np.int32)

    def take(chosen: Positions | None, positions: Positions) -> pl.Series:
        start = base if chosen is None else base[chosen]
        values = pl.Series(json_tokens.take(stretches, start + 2 * positions, positions >= 0))
        return _unescaped(values) if escapes else values

    def text(chosen: Positions | None) -> pl.Series:
        return lines if chosen is None else lines.gather(chosen)

    return Batch(file, pl.Series(numbering, dtype=pl.Int64), *refine(outline, outlines, take), take, text)
