"""Finds a table's header among its first rows, also where it takes up two of them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

from ...errors import InputError
from .cell_kinds import find_cell_kind
from .table import Vocabulary

#: The header is looked for in so many rows.
TITLE_ROWS = 50
#: A row with this many known headers is no title.
_LEAST_FOR_A_TABLE = 3
_NUMBER_OR_DATE = re.compile(r"[-+ ]?\d[-\d.,/: ]*")
#: These head a column of identifiers, but are also the values of a column such as Level or Id Type.
_IDENTIFIER_TYPES = ("isin", "upi")

Row = Sequence[str]


class HeaderRow(NamedTuple):
    headers: list[str]
    #: How many of the rows come before the data.
    rows_used: int


def count_known(row: Row, vocabulary: Vocabulary) -> int:
    if vocabulary.is_whole_header(row):
        return sum(map(bool, row))
    return len({vocabulary.recognise(text) for text in set(row) if text.strip()} - {None})


def join_header_rows(upper: Row, lower: Row, vocabulary: Vocabulary, *, main_is_upper: bool = False) -> list[str]:
    """Each column gets the first of these that is known: its text in the main row, both texts, the other row's."""
    main, repeats = (upper, Counter(lower)) if main_is_upper else (lower, Counter(upper))
    meanings = Counter(vocabulary.recognise(text) for text in main)
    headers, heading = [], ""
    for above, below in zip_longest(upper, lower, fillvalue=""):
        text, other = (above, below) if main_is_upper else (below, above)
        # A heading over several columns is often written over the first of them only.
        heading = above.strip() or heading
        meaning = vocabulary.recognise(text)
        if meaning is None or meanings[meaning] > 1:
            candidates = [f"{heading} {below}".strip()] if below.strip() else []
            candidates += [] if meaning or other.rstrip().endswith(":") else [other]
            known = (each for each in candidates if (new := vocabulary.recognise(each)) and new not in meanings)
            # A heading over several columns is the name of none of them.
            text = next(known, text if text.strip() or repeats[other] > 1 else other)
        headers.append(text)
    return headers


def _take_in_row_above(headers: Row, above: Row, vocabulary: Vocabulary) -> list[str]:
    if not any(text.strip() for text in above[1:] if text != above[0]):
        # Text in the first cell alone, or merged over all, is a title unless it is a header that we know.
        above = [text for text in above[:1] if vocabulary.recognise(text)]
    joined = join_header_rows(above, headers, vocabulary)
    return joined if any(text.strip() for text in joined[len(headers) :]) else joined[: len(headers)]


def _list_column(rows: Sequence[Row], place: int) -> list[str]:
    return [row[place].strip() for row in rows if place < len(row) and row[place].strip()]


def _has_known_words_as_values(rows: Sequence[Row], number: int, scores: list[int], vocabulary: Vocabulary) -> bool:
    """Whether each word of a row that could be a header is a value, as ISIN is in a column Id Type."""
    row = rows[number]
    headers_above = [each for each, score in zip(rows[:number], scores, strict=False) if score and each != row]
    others = [each for each in rows if each != row]
    rows_below = [each for each in rows[number:] if each != row]

    def is_value(place: int) -> bool:
        is_under_a_header = bool(_list_column(headers_above, place))
        below = _list_column(rows_below, place)
        if row[place].strip().lower() not in _IDENTIFIER_TYPES:
            return is_under_a_header and any(map(vocabulary.recognise, below))
        if "identifier" in map(find_cell_kind, below):
            return False
        return is_under_a_header or any(text.lower() in _IDENTIFIER_TYPES for text in _list_column(others, place))

    known = [place for place, text in enumerate(row) if text.strip() and vocabulary.recognise(text)]
    return bool(known) and all(map(is_value, known))


def _count_like_next_rows(row: Row, next_rows: Sequence[Row]) -> int:
    """The cells that come again in their column, or are a reference such as T1 above T2."""

    def is_reference(text: str) -> bool:
        return find_cell_kind(text) == "code" and any(map(str.isdigit, text))

    count = 0
    for place, text in enumerate(row):
        below = _list_column([each for each in next_rows if each != row], place)
        count += text.strip() in below or (is_reference(text) and all(map(is_reference, below[:1])))
    return count


def _take_in_row_below(headers: Row, below: Row, next_rows: Sequence[Row], vocabulary: Vocabulary) -> list[str] | None:
    """None if that row is data. Data has values under the known headers, and a header has nothing new there."""
    joined = join_header_rows(headers, below, vocabulary, main_is_upper=True)
    gained = count_known(joined, vocabulary) - count_known(headers, vocabulary)
    values = sum(
        bool(vocabulary.recognise(text) and cell.strip() and cell != text == kept)
        for text, cell, kept in zip(headers, below, joined, strict=False)
    )
    numbers = sum(bool(_NUMBER_OR_DATE.fullmatch(cell)) for cell in below)
    if list(below) == list(headers):
        return joined
    return joined if gained > 0 and gained > values + numbers + _count_like_next_rows(below, next_rows) else None


def find_header(file: str, rows: Sequence[Row], vocabulary: Vocabulary) -> HeaderRow | None:
    """Of a table's first rows, the one with the most known headers, completed from the rows next to it."""
    scores = [count_known(row, vocabulary) for row in rows]
    data_rows = {
        number
        for number, score in enumerate(scores)
        if score and _has_known_words_as_values(rows, number, scores, vocabulary)
    }
    scores = [0 if number in data_rows else score for number, score in enumerate(scores)]
    if not any(scores):
        first = next((number for number, row in enumerate(rows) if any(map(str.strip, row))), None)
        bare = None if first is None else vocabulary.name_bare_columns(rows[first])
        return HeaderRow(bare, first or 0) if bare else None
    best = scores.index(max(scores))
    if vocabulary.is_whole_header(rows[best]):
        return HeaderRow(list(rows[best]), best + 1)
    if any(score >= _LEAST_FOR_A_TABLE and 2 * score > scores[best] for score in scores[: max(best - 1, 0)]):
        raise InputError(f"{file}: has two tables with different headers, one above the other; give each its own file")
    headers = _take_in_row_above(rows[best], rows[best - 1], vocabulary) if best else list(rows[best])
    if best + 1 < len(rows) and best + 1 not in data_rows:
        joined = _take_in_row_below(headers, rows[best + 1], rows[best + 2 :], vocabulary)
        if joined:
            return HeaderRow(joined, best + 2)
    return HeaderRow(headers, best + 1)
