"""Strings that are put together from templates, of which each row has its own.

With a hundred products in a batch, a polars query for each template costs more than its rows do. So all texts and
values go into one Arrow array, and the strings are taken from that.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa

from .arrays import Positions, not_null_mask, slices, take_strings, to_indices
from .frames import nulls

#: The characters that cannot stand in a JSON string as they are, for a regular expression's brackets.
_NEEDS_ESCAPE = r'"\\\x00-\x1f'
#: Arrow grows its result by doubling, which for more rows than these costs more than the copying itself.
_ROWS_AT_ONCE = 5_000


class Piece(NamedTuple):
    """A text, and after it the row's value of a column. Where that value is null, the text is left out too."""

    text: str
    column: str | None = None
    #: Without the value there is no string at all.
    required: bool = False


Template = tuple[Piece, ...]


def escape_json(text: pl.Series) -> pl.Series:
    """Returns text as it stands between the quotes of a JSON string."""
    if not text.str.contains(f"[{_NEEDS_ESCAPE}]").any():
        return text
    table = {'"': '\\"', "\\": "\\\\"} | {chr(code): f"\\u{code:04x}" for code in range(32)}
    return text.str.replace_many(list(table), list(table.values()))


class _Pool:
    """All that the strings are made of, in one array: the empty text, the templates' texts, and the rows' values."""

    def __init__(
        self, columns: Mapping[str, pl.Series], templates: Mapping[int, Template], rows: Sequence[Positions]
    ) -> None:
        """`rows` has the rows of each template, by its number."""
        texts = dict.fromkeys(("", *(piece.text for template in templates.values() for piece in template)))
        self._offset_of_text = {text: offset for offset, text in enumerate(texts)}

        templates_by_column: dict[str, list[int]] = {}
        for number, template in templates.items():
            for column in dict.fromkeys(piece.column for piece in template if piece.column):
                templates_by_column.setdefault(column, []).append(number)

        #: By template and column, where the values of that template's rows start.
        self._offset_of_values: dict[tuple[int, str], int] = {}
        parts = [pl.Series(list(texts))]
        size = len(texts)
        for column, numbers in templates_by_column.items():
            needed_rows = to_indices(np.concatenate([rows[number] for number in numbers]))
            parts.append(columns[column][needed_rows].cast(pl.String))
            for number in numbers:
                self._offset_of_values[number, column] = size
                size += len(rows[number])

        whole = pl.concat(parts, rechunk=True)
        self._is_given = not_null_mask(whole)
        strings = whole.to_arrow(compat_level=pl.CompatLevel.oldest())
        # No null is ever taken, and Arrow is faster if it need not look for one.
        buffers = [None, *strings.buffers()[1:]]
        self._strings = pa.Array.from_buffers(strings.type, size, buffers, offset=strings.offset)

    def locate(self, number: int, template: Template, height: int) -> tuple[np.ndarray, np.ndarray]:
        """Returns, for each row of a template, the offsets of its texts and values, and whether it has a string."""
        offsets: list[int | np.ndarray] = []
        is_complete = np.full(height, True)
        for text, column, required in template:
            text_offset = self._offset_of_text[text]
            if not column:
                offsets.append(text_offset)
                continue
            start = self._offset_of_values[number, column]
            value_offsets = np.arange(start, start + height, dtype=np.int32)
            is_given = self._is_given[start : start + height]
            given = np.count_nonzero(is_given)
            if given == height:
                offsets += [text_offset, value_offsets] if text else [value_offsets]
                continue
            if given:
                # A row without the value gets offset 0, the empty text, for both.
                offsets += [is_given * text_offset, is_given * value_offsets]
            if required:
                is_complete &= is_given
        table = np.empty((height, len(offsets)), np.int32)
        for index, column_of_offsets in enumerate(offsets):
            table[:, index] = column_of_offsets
        return table, is_complete

    def join(self, offsets: Positions, row_starts: Positions) -> pl.Series:
        """Joins the strings at `offsets[row_starts[n]:row_starts[n + 1]]` for each n."""
        # Arrow lays the strings that it takes end to end, so it only remains to cut them at the rows' ends.
        taken = take_strings(self._strings, offsets[row_starts[0] : row_starts[-1]])
        _, byte_offsets, text = taken.buffers()
        cuts = np.frombuffer(byte_offsets, np.int64).take(row_starts - row_starts[0])
        return pl.Series(slices(text, cuts))


def fill_templates(columns: Mapping[str, pl.Series], templates: Mapping[int, Template], choice: pl.Series) -> pl.Series:
    """`pl.when(choice == n).then(pl.concat_str(...))` for each template, at one cost however many they are.

    A row whose template is absent or empty gets null.
    """
    numbers = choice.to_numpy()
    heights = np.bincount(numbers)
    used = {number: templates[number] for number in np.flatnonzero(heights).tolist() if templates.get(number)}
    if not used:
        return nulls(pl.String, len(choice))

    # The rows of one template are worked on together. Short numbers sort fastest.
    order = np.argsort(numbers.astype(np.min_scalar_type(len(heights))), kind="stable").astype(np.uint32)
    ends = np.cumsum(heights).tolist()
    rows = [order[start:end] for start, end in zip([0, *ends], ends, strict=False)]
    pool = _Pool(columns, used, rows)
    located = [pool.locate(number, template, len(rows[number])) for number, template in used.items()]

    offsets = np.concatenate([table.ravel() for table, _ in located])
    row_widths = np.repeat([table.shape[1] for table, _ in located], heights[list(used)])
    row_starts = np.concatenate(([0], np.cumsum(row_widths)))
    starts = range(0, len(row_widths), _ROWS_AT_ONCE)
    strings = [pool.join(offsets, row_starts[start : start + _ROWS_AT_ONCE + 1]) for start in starts]

    # Back to the rows' own order. A row without a string takes the null that is added at the end.
    sorted_rows = np.concatenate([rows[number] for number in used])
    complete = np.flatnonzero(np.concatenate([is_complete for _, is_complete in located]))
    string_of_row = np.full(len(choice), len(sorted_rows), np.uint32)
    string_of_row[sorted_rows[complete]] = complete
    return pl.concat([*strings, nulls(pl.String, 1)], rechunk=True)[to_indices(string_of_row)]
