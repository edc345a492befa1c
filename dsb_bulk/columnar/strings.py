"""Strings cut from, and put together in, Arrow's buffers. The cost does not grow with the number of templates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc

from .frames import Positions, nulls, picked, present, with_null

#: The characters that cannot stand in a JSON string as they are, for a regular expression's brackets.
NEEDS_ESCAPE = r'"\\\x00-\x1f'


class Piece(NamedTuple):
    """A text, and after it the row's value of a column. Where that value is null, the text is left out too."""

    text: str
    column: str | None = None
    #: Without the value there is no string at all.
    required: bool = False


Template = tuple[Piece, ...]


def slices(data: bytes | np.ndarray | pa.Buffer, cuts: Positions) -> pa.Array:
    """The stretches between consecutive cuts as strings, without copying."""
    kind = pa.string() if cuts.dtype == np.int32 else pa.large_string()
    return pa.Array.from_buffers(kind, len(cuts) - 1, [None, pa.py_buffer(cuts), pa.py_buffer(data)])


def take(strings: pa.Array, indices: Positions) -> pa.Array:
    """`strings.take`, on indices built from a buffer: `pa.array` would import pandas."""
    buffer = pa.py_buffer(np.ascontiguousarray(indices, np.int32))
    return pc.take(strings, pa.Array.from_buffers(pa.int32(), len(indices), [None, buffer]), boundscheck=False)


def joined(members: pl.Series, sizes: Positions, separator: str) -> pl.Series:
    """One string of each `sizes` members in turn."""
    offsets = pa.py_buffer(np.concatenate(([0], np.cumsum(sizes, dtype=np.int64))))
    text = members.to_arrow(compat_level=pl.CompatLevel.oldest())
    lists = pa.Array.from_buffers(pa.large_list(text.type), len(sizes), [None, offsets], children=[text])
    return pl.Series(lists).list.join(separator)


def escape_json(text: pl.Series) -> pl.Series:
    """Text as it stands between the quotes of a JSON string."""
    if not text.str.contains(f"[{NEEDS_ESCAPE}]").any():
        return text
    table = {'"': '\\"', "\\": "\\\\"} | {chr(code): f"\\u{code:04x}" for code in range(32)}
    return text.str.replace_many(list(table), list(table.values()))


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
            parts.append(_as_text(picked(columns[name], np.concatenate([rows[number] for number in numbers]))))
            for number in numbers:
                self._starts[number, name] = size
                size += len(rows[number])
        whole = pl.concat(parts, rechunk=True)
        self.strings, self._present = whole.to_arrow(compat_level=pl.CompatLevel.oldest()), present(whole)

    def places(self, number: int, template: Template, count: int) -> tuple[np.ndarray, np.ndarray]:
        """For each row of a template, where the text and the value of each piece are; and whether it has a string."""
        starts = np.array([self._starts.get((number, piece.column), 0) for piece in template], np.int32)
        values = starts + np.arange(count, dtype=np.int32)[:, None] * (starts > 0)
        known = self._present.take(values)
        texts = np.array([self._texts[piece.text] for piece in template], np.int32) * known
        required = [place for place, piece in enumerate(template) if piece.required]
        return np.stack((texts, values), axis=2).ravel(), np.all(known[:, required], axis=1) & np.full(
            count, bool(template)
        )


def fill_templates(columns: Mapping[str, pl.Series], templates: Sequence[Template], choice: Positions) -> pl.Series:
    """For each row, the template of number `choice` filled in. An empty template gives null."""
    counts = np.bincount(choice, minlength=len(templates))
    templates = [template if count else () for template, count in zip(templates, counts, strict=True)]
    if not any(templates):
        return nulls(pl.String, len(choice))
    # The rows of one template are worked on together. Short numbers sort fastest.
    order = np.argsort(choice.astype(np.min_scalar_type(len(templates))), kind="stable").astype(np.uint32)
    pool = _Pool(columns, templates, np.split(order, np.cumsum(counts)[:-1]))
    used = np.flatnonzero(counts).tolist()
    places, known = zip(*(pool.places(number, templates[number], counts[number]) for number in used), strict=True)
    _, offsets, text = take(pool.strings, np.concatenate(places)).buffers()
    ends = np.cumsum(np.repeat([2 * len(template) for template in templates], counts))
    strings = pl.Series(slices(text, np.frombuffer(offsets, np.int64).take(np.concatenate(([0], ends)))))
    whole = np.flatnonzero(np.concatenate(known))
    back = np.full(len(order), len(order), np.uint32)
    back[order[whole]] = whole
    return picked(with_null(strings), back)
