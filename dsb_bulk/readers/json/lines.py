"""Reads a block of JSON Lines into cells."""

from __future__ import annotations

import itertools
import json
import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa

from ...columnar import find_distinct
from ...columnar.arrays import Positions, ranges, slices, to_indices
from ..cells import RAW_MEMBERS, Batch, Cell, Skeleton, Unreadable, refine
from ..limits import MAX_KEYS, MAX_NESTING
from ..spelling import DECIDING_KEYS, JSON_KEYS
from . import tokens as json_tokens
from .key_order import sort_keys

_NUMBER = r"^-?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][-+]?[0-9]+)?$"
_SURROGATES = r"u[dD][89abAB][0-9a-fA-F]{2}\\u[dD][c-fC-F][0-9a-fA-F]{2}"
_WELL_ESCAPED = (
    rf'^([^\\]|\\(["\\/bfnrt]|{_SURROGATES}|u[0-9a-ce-fA-CE-F][0-9a-fA-F]{{3}}|u[dD][0-7][0-9a-fA-F]{{2}}))*$'
)
#: All products together have some hundreds. More are a sign that the keys come in any order.
_MANY_SKELETONS = 1_000
#: A key, an emptied string value, or the mark of a number.
_SKELETON_TOKEN = re.compile(r'("[^"]*")(?:(\s*+:?\s*+\x01)|(\s*+:))?')


class _RepeatedKey(ValueError):
    pass


def _build_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        key = JSON_KEYS.get(key, key)
        if key in found:
            raise _RepeatedKey(key)
        found[key] = _to_cells(value)
    return found


def _to_cells(value: Any) -> Any:
    if isinstance(value, str):
        return Cell(int(value[1:]), "string" if value[0] == "s" else "number")
    return [_to_cells(item) for item in value] if isinstance(value, list) else value


def _find_deciding_cells(tree: Any) -> Iterator[int]:
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from _find_deciding_cells(value)
        elif key in DECIDING_KEYS:
            cell = value[0] if isinstance(value, list) and len(value) == 1 else value
            # A strike decides only when it is the word for pending.
            if isinstance(cell, Cell) and (key, cell.type) != ("StrikePrice", "number"):
                yield cell.position


def _refuse_constant(name: str) -> None:
    raise ValueError(f"{name} is not JSON")


@lru_cache(maxsize=20_000)
def _parse_skeleton(skeleton: str) -> Skeleton:
    """A skeleton, its tree of cells, and the positions of the values that decide the template."""
    positions = itertools.count()

    def number_value(token: re.Match[str]) -> str:
        if token[2]:
            return f'{token[1]}:"n{next(positions)}"'
        return token[0] if token[3] else f'"s{next(positions)}"'

    brackets = re.findall(r"[][{}]", skeleton)
    if max(itertools.accumulate(1 if each in "[{" else -1 for each in brackets), default=0) > MAX_NESTING:
        return Skeleton(skeleton, Unreadable("json.malformed", f"it is nested more than {MAX_NESTING} levels deep"), [])
    if len(re.findall(r'"\s*+[:\x01]', skeleton)) > MAX_KEYS:
        return Skeleton(skeleton, Unreadable("json.malformed", f"it has more than {MAX_KEYS:,} keys"), [])
    try:
        text = _SKELETON_TOKEN.sub(number_value, skeleton)
        tree = json.loads(text, object_pairs_hook=_build_object, parse_constant=_refuse_constant)
    except _RepeatedKey as error:
        return Skeleton(skeleton, Unreadable("row.repeated_field", str(error)), [])
    except ValueError as error:
        return Skeleton(skeleton, Unreadable("json.malformed", getattr(error, "msg", str(error)).lower()), [])
    if not isinstance(tree, dict):
        return Skeleton(skeleton, Unreadable("json.malformed", "it is not an object"), [])
    return Skeleton(skeleton, tree, list(_find_deciding_cells(tree)))


def _mend_utf8(piece: bytes) -> tuple[bytes, list[int]]:
    """The piece as valid UTF-8, and the lines that were not."""
    try:
        piece.isascii() or piece.decode()
    except UnicodeDecodeError:
        mended = piece.decode(errors="backslashreplace").encode()
        pairs = zip(piece.split(b"\n"), mended.split(b"\n"), strict=True)
        return mended, [number for number, (before, after) in enumerate(pairs) if before != after]
    return piece, []


class _Piece(NamedTuple):
    tokens: json_tokens.Tokens
    #: Each line, and after it its line ending.
    lines: pl.Series
    undecodable: np.ndarray
    escapes: bool


def _read_piece(piece: bytes) -> _Piece:
    piece, undecodable = _mend_utf8(piece)
    text, escapes = np.frombuffer(piece, np.uint8), b"\\" in piece
    # With no escaped quote left, every quote opens or closes a string.
    tokens = json_tokens.tokenize(piece.replace(b"\\\\", b"\\u005c").replace(b'\\"', b"\\u0022") if escapes else piece)
    ends = np.flatnonzero(text == ord("\n")) if escapes else tokens.line_ends
    starts = np.concatenate(([0], ends[:-1] + 1))
    ends = ends - ((text[ends - 1] == ord("\r")) & (ends > starts))
    lines = slices(piece, np.append(np.column_stack((starts, ends)), len(piece)))
    return _Piece(
        tokens,
        pl.Series(lines),
        np.isin(np.arange(len(ends)), undecodable) if undecodable else np.zeros(len(ends), bool),
        escapes,
    )


def _unescape(values: pl.Series) -> pl.Series:
    escaped = values.str.contains("\\", literal=True).arg_true()
    text = values.gather(escaped)
    sound = text.set(~text.str.contains(_WELL_ESCAPED), "")
    return values.scatter(escaped, ('"' + sound + '"').str.json_decode(pl.String))


def _unify_key_order(
    skeletons: list[str], skeleton_index: Positions, first_value: Positions, values: pl.Series
) -> tuple[list[str], Positions, pl.Series]:
    """The same lines, as if each had its keys in sorted order."""
    given = pl.Series(skeletons)
    ordered, positions = sort_keys(given)
    # What is wrong with a line is told of it as it came.
    unreadable = [each for each in ordered.drop_nulls().unique() if isinstance(_parse_skeleton(each).tree, Unreadable)]
    stays = ordered.is_null() | ordered.is_in(pl.Series(unreadable, dtype=pl.String).implode()).fill_null(False)
    unified = given.zip_with(stays, ordered)
    first, group = find_distinct([unified])

    moved = np.flatnonzero(~stays.to_numpy()[skeleton_index])
    orders = positions[to_indices(skeleton_index[moved])]
    starts, counts = first_value[moved], orders.list.len().to_numpy().astype(np.intp)
    sources = np.arange(len(values))
    sources[ranges(starts, starts + counts)] = np.repeat(starts, counts) + orders.explode().drop_nulls().to_numpy()
    return unified[first].to_list(), group.to_numpy().astype(np.int32)[skeleton_index], values[to_indices(sources)]


def read_block(file: str, block: Sequence[bytes], rows: int | Positions, *, keep_order: bool = False) -> Batch:
    """`block` is pieces of whole lines, best of about a megabyte so that each stays in the processor's cache.

    `rows` is the number of the first line, or of each. A blank line is no row.
    """
    pieces = [_read_piece(piece) for piece in block]
    tokens = [piece.tokens for piece in pieces]
    escapes = any(piece.escapes for piece in pieces)
    lines = pl.concat((piece.lines for piece in pieces), rechunk=True).gather_every(2)
    # The first value is a null, for the rows that have none at some position.
    before = np.cumsum([1] + [len(each.values) for each in tokens])
    values = pl.Series(pa.concat_arrays([pa.nulls(1, pa.string()), *(each.values for each in tokens)]))
    first_value = np.concatenate([each.first_value + n for n, each in zip(before, tokens, strict=False)])
    numbers = np.concatenate([each.numeric + n for n, each in zip(before, tokens, strict=False)])

    encoded = pa.concat_arrays([each.skeletons for each in tokens])
    skeletons = encoded.dictionary.to_pylist()
    skeleton_index: Positions = np.frombuffer(encoded.indices.buffers()[1], np.int32, len(encoded)).copy()
    malformed = np.concatenate([each.malformed for each in tokens])
    kept = np.flatnonzero(malformed | ~np.array([skeleton.isspace() for skeleton in skeletons])[skeleton_index])
    misspelt = ~values.gather(numbers).str.contains(_NUMBER).to_numpy()
    values = _unescape(values) if escapes else values
    if len(skeletons) > _MANY_SKELETONS + len(skeleton_index) // 50 and not keep_order:
        skeletons, skeleton_index, values = _unify_key_order(skeletons, skeleton_index, first_value, values)
    parsed_skeletons = [_parse_skeleton(skeleton) for skeleton in skeletons]
    # It would split its value into the members of a basket.
    separators = values.str.contains(RAW_MEMBERS, literal=True).arg_true().to_numpy() if escapes else numbers[:0]
    unreadable = {
        "a string holds the control character U+001F": np.searchsorted(first_value, separators, side="right") - 1,
        "a number is misspelt": np.searchsorted(first_value, numbers[misspelt], side="right") - 1,
        "a backslash starts no valid escape": ~lines.str.contains(_WELL_ESCAPED).to_numpy() if escapes else [],
        "a string is not closed, or holds a control character": malformed,
        "it is not UTF-8 text; name its code page with --encoding": np.concatenate(
            [piece.undecodable for piece in pieces]
        ),
    }
    for cause, affected in unreadable.items():
        skeleton_index[affected] = len(parsed_skeletons)
        parsed_skeletons.append(Skeleton(cause, Unreadable("json.malformed", cause), []))

    numbering = np.arange(rows, rows + len(skeleton_index)) if isinstance(rows, int) else rows
    if len(kept) < len(skeleton_index):
        numbering = numbering[kept]
        skeleton_index = skeleton_index[kept]
        first_value = first_value[kept]
        lines = lines.gather(kept)
    base = first_value.astype(np.int32)

    def take(chosen: Positions | None, positions: Positions) -> pl.Series:
        offsets = (base if chosen is None else base.take(chosen)) + positions
        return values[to_indices(offsets * (positions >= 0))]

    def text(chosen: Positions | None) -> pl.Series:
        # A copy, as a few lines would otherwise keep the whole block in memory.
        return lines if chosen is None else lines.gather(chosen) + ""

    return Batch(
        file, pl.Series(numbering, dtype=pl.Int64), *refine(skeleton_index, parsed_skeletons, take), take, text
    )
