"""Cuts JSON Lines into values and what stands around them, without parsing a line.

The JSON readers of polars and DuckDB drop unknown keys, coerce types and round numbers to doubles, and each of those
would be a silent wrong answer here. So the values are cut out by position, and the remainder of each line, its
skeleton, goes to a real parser once for each distinct skeleton.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..frames import Positions

#: Takes the place of the byte before a number in a skeleton. It cannot stand in valid JSON.
NUMBER_MARK = 1
_QUOTE, _COLON, _SPACE, _NEWLINE = b'": \n'


def _byte_set(members: bytes) -> np.ndarray:
    table = np.zeros(256, bool)
    table[list(members)] = True
    return table


_BLANK, _NUMBER_START, _NUMBER = _byte_set(b" \t\r"), _byte_set(b"-0123456789"), _byte_set(b"-+.eE0123456789")


class Tokens(NamedTuple):
    #: Byte offsets of each value, in pairs of start and end.
    bounds: Positions
    #: The number of each line's first value.
    first_value: Positions
    numeric: np.ndarray
    #: One skeleton for each line; an empty one for a line that is `torn`.
    skeletons: pa.Array
    #: Lines with an unclosed string or a control character.
    torn: np.ndarray
    line_ends: Positions


def slices(data: bytes | np.ndarray, cuts: Positions) -> pa.Array:
    """The stretches between consecutive cuts as strings, without copying."""
    offsets = pa.py_buffer(np.ascontiguousarray(cuts, np.int32))
    return pa.Array.from_buffers(pa.string(), len(cuts) - 1, [None, offsets, pa.py_buffer(data)])


def take(strings: pa.Array, indices: Positions, valid: np.ndarray | None = None) -> pa.Array:
    """`strings.take`, on indices built from buffers: `pa.array` would import pandas."""
    validity = None if valid is None else pa.py_buffer(np.packbits(valid, bitorder="little"))
    buffer = pa.py_buffer(np.ascontiguousarray(indices, np.int32))
    return strings.take(pa.Array.from_buffers(pa.int32(), len(indices), [validity, buffer]))


def _skip(text: np.ndarray, at: Positions, members: np.ndarray) -> Positions:
    """For each offset, the first one from there whose byte is no member. A line's newline always stops it."""
    moving = np.flatnonzero(members[text[at]])
    while len(moving):
        at[moving] += 1
        moving = moving[members[text[at[moving]]]]
    return at


def _torn(text: np.ndarray, quotes: Positions, controls: Positions, line_ends: Positions) -> np.ndarray:
    quotes_before = np.searchsorted(quotes, np.concatenate(([0], line_ends)))
    torn = np.diff(quotes_before) % 2 == 1
    controls = controls[text[controls] != _NEWLINE]
    line = np.searchsorted(line_ends, controls)
    in_string = (np.searchsorted(quotes, controls) - quotes_before[line]) % 2 == 1
    torn[line[in_string | ~_BLANK[text[controls]]]] = True
    return torn


def tokenize(lines: bytes | memoryview) -> Tokens:
    """The text must end with a newline and hold no escaped quote."""
    text = np.frombuffer(lines, np.uint8).copy()
    controls = np.flatnonzero(text < _SPACE)
    line_ends = controls[text[controls] == _NEWLINE]
    line_starts = np.concatenate(([0], line_ends[:-1] + 1))
    quotes = np.flatnonzero(text == _QUOTE)
    torn = _torn(text, quotes, controls, line_ends)
    if torn.any():
        text[np.repeat(torn, line_ends - line_starts + 1)] = _SPACE
        text[line_ends] = _NEWLINE
        quotes = np.flatnonzero(text == _QUOTE)

    # Each string is a value, or a key. A key holds the place of its value if that is a number.
    starts, ends = quotes[0::2] + 1, quotes[1::2].copy()
    after = _skip(text, ends + 1, _BLANK)
    is_value = text[after] != _COLON
    keys = np.flatnonzero(~is_value)
    value_at = _skip(text, after[keys] + 1, _BLANK)
    before_number = np.flatnonzero(_NUMBER_START[text[value_at]])
    numbers, number_at = keys[before_number], value_at[before_number]
    starts[numbers] = number_at
    ends[numbers] = _skip(text, number_at + 1, _NUMBER)
    text[number_at - 1] = NUMBER_MARK
    is_value[numbers] = True
    values = np.flatnonzero(is_value)
    starts, ends = starts[values], ends[values]

    cuts = np.empty(2 * len(values) + 2, np.int32)
    cuts[0], cuts[1:-1:2], cuts[2:-1:2], cuts[-1] = 0, starts, ends, len(text)
    around = take(slices(text, cuts), np.arange(0, len(cuts) - 1, 2, dtype=np.int32))
    line_cuts = np.append(line_starts, len(text))
    first_value = np.searchsorted(starts, line_cuts)
    removed = np.concatenate(([0], np.cumsum(ends - starts)))
    skeletons = slices(around.buffers()[2], line_cuts - removed[first_value])
    return Tokens(cuts[1:-1], first_value[:-1], np.searchsorted(values, numbers), skeletons, torn, line_ends)
