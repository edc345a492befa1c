"""Cuts JSON Lines into values and what stands around them, without parsing a line.

The JSON readers of polars and DuckDB drop unknown keys, coerce types and round numbers to doubles, and each of those
would be a silent wrong answer here. So the values are cut out by position, and the remainder of each line, its
skeleton, goes to a real parser once for each distinct skeleton.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...columnar.arrays import Positions, ranges, slices, take_strings

#: Takes the place of the byte before a number in a skeleton. It cannot stand in valid JSON.
NUMBER_MARK = 1
#: Blanks and digits are passed a byte at a time. For a longer run, one search of the whole text is cheaper.
_MOST_STEPS = 64
_QUOTE, _COLON, _SPACE, _NEWLINE = b'": \n'


def _byte_set(members: bytes) -> np.ndarray:
    table = np.zeros(256, bool)
    table[list(members)] = True
    return table


_BLANK, _NUMBER_START, _NUMBER = _byte_set(b" \t\r"), _byte_set(b"-0123456789"), _byte_set(b"-+.eE0123456789")


class Tokens(NamedTuple):
    #: The text of every string value and every number that a key has, in order.
    values: pa.Array
    #: The place of each line's first value.
    first_value: Positions
    #: The places of the numbers.
    numeric: Positions
    #: One skeleton for each line; a blank one for a line that is `torn`. Few differ, so each is held once.
    skeletons: pa.DictionaryArray
    #: Lines with an unclosed string or a control character.
    malformed: np.ndarray
    line_ends: Positions


def _skip(text: np.ndarray, offsets: Positions, members: np.ndarray) -> tuple[Positions, np.ndarray]:
    """For each offset, the first from there whose byte is no member, and that byte. A newline always stops it."""
    found = text.take(offsets)
    # Most bytes are above every member, which is quicker to see than whether they are one.
    moving = np.flatnonzero(found <= np.flatnonzero(members)[-1])
    moving = moving[members.take(found.take(moving))]
    for _ in range(_MOST_STEPS):
        if not len(moving):
            return offsets, found
        offsets[moving] += 1
        found[moving] = byte = text.take(offsets[moving])
        moving = moving[members.take(byte)]
    stops = np.flatnonzero(~members.take(text))
    offsets[moving] = stops[np.searchsorted(stops, offsets[moving])]
    found[moving] = text.take(offsets[moving])
    return offsets, found


def _find_malformed_lines(text: np.ndarray, quotes: Positions, controls: Positions, line_ends: Positions) -> np.ndarray:
    quotes_before = np.searchsorted(quotes, np.concatenate(([0], line_ends)))
    malformed = np.diff(quotes_before) % 2 == 1
    controls = controls[text[controls] != _NEWLINE]
    line = np.searchsorted(line_ends, controls)
    in_string = (np.searchsorted(quotes, controls) - quotes_before[line]) % 2 == 1
    malformed[line[in_string | ~_BLANK[text[controls]]]] = True
    return malformed


def tokenize(lines: bytes) -> Tokens:
    """The text must end with a newline and hold no escaped quote."""
    text = np.frombuffer(lines, np.uint8).copy()
    controls = np.flatnonzero(text < _SPACE)
    line_ends = controls[text[controls] == _NEWLINE]
    line_starts = np.concatenate(([0], line_ends[:-1] + 1))
    quotes = np.flatnonzero(text == _QUOTE)
    malformed = _find_malformed_lines(text, quotes, controls, line_ends)
    if malformed.any():
        blanked = line_starts[malformed], line_ends[malformed]
        text[ranges(*blanked)] = _SPACE
        quotes = np.concatenate(np.split(quotes, np.searchsorted(quotes, blanked).ravel("F"))[::2])

    # Each string is a value, or a key. A key holds the place of its value if that is a number.
    after, following = _skip(text, quotes[1::2] + 1, _BLANK)
    is_value = following != _COLON
    keys = np.flatnonzero(~is_value & (text.take(after + 1, mode="clip") != _QUOTE))
    value_at, first_byte = _skip(text, after.take(keys) + 1, _BLANK)
    before_number = np.flatnonzero(_NUMBER_START.take(first_byte))
    numbers, number_at = keys[before_number], value_at[before_number]
    is_value[numbers] = True
    strings = np.flatnonzero(is_value)
    numeric = np.searchsorted(strings, numbers)

    cuts = np.empty(2 * len(strings) + 2, np.int32)
    starts, ends = cuts[1:-1:2], cuts[2:-1:2]
    cuts[0], cuts[1:-1], cuts[-1] = 0, quotes.reshape(-1, 2).take(strings, axis=0).ravel(), len(text)
    starts += 1
    starts[numeric], ends[numeric] = number_at, _skip(text, number_at + 1, _NUMBER)[0]
    text[number_at - 1] = NUMBER_MARK
    stretches, places = slices(text, cuts), np.arange(len(cuts) - 1, dtype=np.int32)
    around, values = take_strings(stretches, places[0::2]), take_strings(stretches, places[1::2])

    line_cuts = np.append(line_starts, len(text)).astype(np.int32)
    first_value = np.searchsorted(starts, line_cuts)
    removed = np.frombuffer(values.buffers()[1], np.int32, len(values) + 1)
    skeletons = slices(around.buffers()[2], line_cuts - removed[first_value])
    return Tokens(values, first_value[:-1], numeric, pc.dictionary_encode(skeletons), malformed, line_ends)
