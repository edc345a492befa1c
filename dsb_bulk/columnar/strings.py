"""Strings read from, and put together in, Arrow's buffers."""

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


class Piece(NamedTuple):
    """A text, and after it the row's value of a column. Where that value is null, the text is left out too."""

    text: str
    column: str | None = None
    #: Without the value there is no string at all.
    required: bool = False


Template = tuple[Piece, ...]


def escape_json(text: pl.Series) -> pl.Series:
    """Text as it stands between the quotes of a JSON string: `str.replace_many`, if any value needs it."""
    if not text.str.contains(f"[{_NEEDS_ESCAPE}]").any():
        return text
    table = {'"': '\\"', "\\": "\\\\"} | {chr(code): f"\\u{code:04x}" for code in range(32)}
    return text.str.replace_many(list(table), list(table.values()))


def parse_timestamps(text: pl.Series) -> pl.Series:
    """`text.str.to_datetime(time_unit="us")` for ISO timestamps without a zone. Any other text is a `ValueError`."""
    return pl.Series(text.to_arrow(compat_level=pl.CompatLevel.oldest()).cast(pa.timestamp("us")))


def _as_text(values: pl.Series) -> pl.Series:
    # Arrow spells a date several times as fast as polars.
    return pl.Series(values.to_arrow().cast(pa.string())) if values.dtype == pl.Date else values.cast(pl.String)


class _Pool:
    """All that the strings are made of: the empty text, the templates' texts, and the values that they need."""

    def __init__(self, columns: Mapping[str, pl.Series], templates: Sequence[Template], rows: list[Positions]) -> None:
        texts = dict.fromkeys(("", *(piece.text for template in templates for piece in template)))
        self._texts = {text: place for place, text in enumerate(texts)}
        users: dict[str, dict[int, None]] = {}
        for number, template in enumerate(templates):
            for piece in template:
                if piece.column:
                    users.setdefault(piece.column, {})[number] = None
        parts, size = [pl.Series(list(texts))], len(texts)
        self._starts: dict[tuple[int, str | None], int] = {}
        for name, numbers in users.items():
            parts.append(_as_text(columns[name][to_indices(np.concatenate([rows[number] for number in numbers]))]))
            for number in numbers:
                self._starts[number, name] = size
                size += len(rows[number])
        whole = pl.concat(parts, rechunk=True)
        self._not_null, strings = not_null_mask(whole), whole.to_arrow(compat_level=pl.CompatLevel.oldest())
        # No null is ever taken, and Arrow is faster if it need not look for one.
        self.strings = pa.Array.from_buffers(strings.type, size, [None, *strings.buffers()[1:]], offset=strings.offset)

    def places(self, number: int, template: Template, count: int) -> tuple[np.ndarray, np.ndarray]:
        """For each row of a template, where its texts and values are; and whether it has a string."""
        places: list[int | np.ndarray] = []
        complete, steps = np.full(count, bool(template)), np.arange(count, dtype=np.int32)
        for text, column, required in template:
            start = self._starts.get((number, column), 0)
            known = self._not_null[start : start + count]
            if not column or (found := np.count_nonzero(known)) == count:
                if text:
                    places.append(self._texts[text])
                if column:
                    places.append(steps + start)
                continue
            if found:
                places += known * self._texts[text], known * (steps + start)
            if required:
                complete &= known
        table = np.empty((count, len(places)), np.int32)
        for place, each in enumerate(places):
            table[:, place] = each
        return table, complete


def fill_templates(columns: Mapping[str, pl.Series], templates: Mapping[int, Template], choice: pl.Series) -> pl.Series:
    """`pl.when(choice == n).then(pl.concat_str(...))` for each template, at one cost however many they are.

    A row whose template is absent or empty gets null.
    """
    numbers = choice.to_numpy()
    counts = np.bincount(numbers)
    chosen = [templates.get(number, ()) if count else () for number, count in enumerate(counts.tolist())]
    if not any(chosen):
        return nulls(pl.String, len(choice))
    # The rows of one template are worked on together. Short numbers sort fastest.
    order = np.argsort(numbers.astype(np.min_scalar_type(len(chosen))), kind="stable").astype(np.uint32)
    pool = _Pool(columns, chosen, np.split(order, np.cumsum(counts)[:-1]))
    used = np.flatnonzero(counts).tolist()
    places, complete = zip(*(pool.places(number, chosen[number], counts[number]) for number in used), strict=True)
    _, offsets, text = take_strings(pool.strings, np.concatenate([each.ravel() for each in places])).buffers()
    ends = np.cumsum(np.repeat([each.shape[1] for each in places], counts[used]))
    strings = pl.Series(slices(text, np.frombuffer(offsets, np.int64).take(np.concatenate(([0], ends)))))
    whole = np.flatnonzero(np.concatenate(complete))
    back = np.full(len(order), len(order), np.uint32)
    back[order[whole]] = whole
    return pl.concat([strings, nulls(pl.String, 1)], rechunk=True)[to_indices(back)]
