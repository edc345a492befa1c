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
    """A table's headers, and where its data starts."""

    headers: list[str]
    #: How many of the rows come before the data.
    rows_used: int


def count_known(row: Row, vocabulary: Vocabulary) -> int:
    """Counts the different things that a row's cells would mean as headers."""
    if vocabulary.is_whole_header(row):
        return sum(map(bool, row))
    return len({vocabulary.recognise(text) for text in set(row) if text.strip()} - {None})


def join_header_rows(upper: Row, lower: Row, vocabulary: Vocabulary, *, main_is_upper: bool = False) -> list[str]:
    """Makes one header of two rows.

    Each column gets the first of these that is known: its text in the main row, both texts, the other row's text.
    """
    main_row = upper if main_is_upper else lower
    other_row = lower if main_is_upper else upper
    meanings = Counter(vocabulary.recognise(text) for text in main_row)
    repeats = Counter(other_row)

    def adds_meaning(candidate: str) -> bool:
        new = vocabulary.recognise(candidate)
        return bool(new) and new not in meanings

    headers = []
    heading = ""
    for above, below in zip_longest(upper, lower, fillvalue=""):
        text = above if main_is_upper else below
        other = below if main_is_upper else above
        # A heading over several columns is often written over the first of them only.
        heading = above.strip() or heading
        meaning = vocabulary.recognise(text)
        if meaning is None or meanings[meaning] > 1:
            candidates = []
            if below.strip():
                candidates.append(f"{heading} {below}".strip())
            is_label = other.rstrip().endswith(":")
            if not meaning and not is_label:
                candidates.append(other)
            # A heading over several columns is the name of none of them.
            fallback = text if text.strip() or repeats[other] > 1 else other
            text = next(filter(adds_meaning, candidates), fallback)
        headers.append(text)
    return headers


def _take_in_row_above(headers: Row, above: Row, vocabulary: Vocabulary) -> list[str]:
    """Completes the headers from the row above them."""
    if not any(text.strip() for text in above[1:] if text != above[0]):
        # Text in the first cell alone, or merged over all, is a title unless it is a header that we know.
        above = [text for text in above[:1] if vocabulary.recognise(text)]
    joined = join_header_rows(above, headers, vocabulary)
    return joined if any(text.strip() for text in joined[len(headers) :]) else joined[: len(headers)]


def _list_column(rows: Sequence[Row], column_index: int) -> list[str]:
    """Returns the filled cells of one column of these rows."""
    return [row[column_index].strip() for row in rows if column_index < len(row) and row[column_index].strip()]


def _has_known_words_as_values(rows: Sequence[Row], row_index: int, scores: list[int], vocabulary: Vocabulary) -> bool:
    """Tells whether each known word of a row is a value and no header, as ISIN is in a column Id Type."""
    row = rows[row_index]
    headers_above = [each for each, score in zip(rows[:row_index], scores, strict=False) if score and each != row]
    others = [each for each in rows if each != row]
    rows_below = [each for each in rows[row_index:] if each != row]

    def is_value(column_index: int) -> bool:
        is_under_a_header = bool(_list_column(headers_above, column_index))
        below = _list_column(rows_below, column_index)
        if row[column_index].strip().lower() not in _IDENTIFIER_TYPES:
            return is_under_a_header and any(map(vocabulary.recognise, below))
        if "identifier" in map(find_cell_kind, below):
            return False
        return is_under_a_header or any(
            text.lower() in _IDENTIFIER_TYPES for text in _list_column(others, column_index)
        )

    known = [column_index for column_index, text in enumerate(row) if text.strip() and vocabulary.recognise(text)]
    return bool(known) and all(map(is_value, known))


def _count_like_next_rows(row: Row, next_rows: Sequence[Row]) -> int:
    """Counts the cells that come again in their column, or are a reference such as T1 above T2."""

    def is_reference(text: str) -> bool:
        return find_cell_kind(text) == "code" and any(map(str.isdigit, text))

    count = 0
    for column_index, text in enumerate(row):
        below = _list_column([each for each in next_rows if each != row], column_index)
        count += text.strip() in below or (is_reference(text) and all(map(is_reference, below[:1])))
    return count


def _take_in_row_below(headers: Row, below: Row, next_rows: Sequence[Row], vocabulary: Vocabulary) -> list[str] | None:
    """Completes the headers from the row below them, or returns None if that row is data."""
    joined = join_header_rows(headers, below, vocabulary, main_is_upper=True)
    if list(below) == list(headers):
        return joined
    gained = count_known(joined, vocabulary) - count_known(headers, vocabulary)
    if gained <= 0:
        return None
    # Data has values under the known headers, and a header has nothing new there.
    values = sum(
        bool(vocabulary.recognise(text) and cell.strip() and cell != text and text == kept)
        for text, cell, kept in zip(headers, below, joined, strict=False)
    )
    numbers = sum(bool(_NUMBER_OR_DATE.fullmatch(cell)) for cell in below)
    signs_of_data = values + numbers + _count_like_next_rows(below, next_rows)
    return joined if gained > signs_of_data else None


def _name_headerless_columns(rows: Sequence[Row], vocabulary: Vocabulary) -> HeaderRow | None:
    """Makes up headers for a table that starts with data, if the vocabulary allows such a table."""
    for row_index, row in enumerate(rows):
        if any(map(str.strip, row)):
            names = vocabulary.name_bare_columns(row)
            return HeaderRow(names, row_index) if names else None
    return None


def find_header(file: str, rows: Sequence[Row], vocabulary: Vocabulary) -> HeaderRow | None:
    """Finds the row with the most known headers among a table's first rows, and completes it from its neighbours.

    Raises:
        InputError: If another table stands above that row.
    """
    scores = [count_known(row, vocabulary) for row in rows]
    data_rows = {
        row_index
        for row_index, score in enumerate(scores)
        if score and _has_known_words_as_values(rows, row_index, scores, vocabulary)
    }
    scores = [0 if row_index in data_rows else score for row_index, score in enumerate(scores)]
    if not any(scores):
        return _name_headerless_columns(rows, vocabulary)

    best = scores.index(max(scores))
    if vocabulary.is_whole_header(rows[best]):
        return HeaderRow(list(rows[best]), best + 1)
    # The row just above may be a part of the same header.
    scores_further_up = scores[: max(best - 1, 0)]
    if any(score >= _LEAST_FOR_A_TABLE and 2 * score > scores[best] for score in scores_further_up):
        raise InputError(f"{file}: has two tables with different headers, one above the other; give each its own file")

    headers = list(rows[best])
    if best > 0:
        headers = _take_in_row_above(headers, rows[best - 1], vocabulary)
    below = best + 1
    if below < len(rows) and below not in data_rows:
        joined = _take_in_row_below(headers, rows[below], rows[below + 1 :], vocabulary)
        if joined:
            return HeaderRow(joined, below + 1)
    return HeaderRow(headers, best + 1)
