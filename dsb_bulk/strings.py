"""Strings cut from, and put together in, Arrow's buffers. The cost does not grow with the number of templates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc

from .frames import Positions, nulls, picked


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


def json_escaped(text: pl.Series) -> pl.Series:
    """Text as it stands between the quotes of a JSON string."""
    if not text.str.contains(r'["\\\x00-\x1f]').any():
        return text
    table = {'"': '\\"', "\\": "\\\\"} | {chr(code): f"\\u{code:04x}" for code in range(32)}
    return text.str.replace_many(list(table), list(table.values()))


def _as_text(values: pl.Series) -> pa.Array:
    return values.to_arrow(compat_level=pl.CompatLevel.oldest()).cast(pa.large_string())


def _pool(
    columns: Mapping[str, pl.Series], templates: Sequence[Template], members: Sequence[Positions]
) -> tuple[pa.Array, dict[str, int], dict[tuple[int, str | None], int]]:
    """All that the strings are made of, the place of each text in it, and where each template's values start."""
    texts = dict.fromkeys(("", *(piece.text for template in templates for piece in template)))
    users: dict[str, dict[int, None]] = {}
    for number, template in enumerate(templates):
        for piece in template:
            if piece.column:
                users.setdefault(piece.column, {})[number] = None
    parts, size = [pl.Series(list(texts))], len(texts)
    starts: dict[tuple[int, str | None], int] = {}
    for name, numbers in users.items():
        parts.append(picked(columns[name], np.concatenate([members[number] for number in numbers])))
        for number in numbers:
            starts[number, name] = size
            size += len(members[number])
    pool = pa.concat_arrays([_as_text(part) for part in parts])
    return pool, {text: place for place, text in enumerate(texts)}, starts


def spliced(columns: Mapping[str, pl.Series], templates: Sequence[Template], choice: Positions) -> pl.Series:
    """For each row, the template of number `choice` filled in. An empty template gives null."""
    if not any(templates):
        return nulls(pl.String, len(choice))
    # The rows of one template are worked on together. Short numbers sort fastest.
    order = np.argsort(choice.astype(np.min_scalar_type(len(templates))), kind="stable").astype(np.uint32)
    counts = np.bincount(choice, minlength=len(templates))
    members = np.split(order, np.cumsum(counts)[:-1])
    pool, texts, starts = _pool(columns, templates, members)

    sizes = np.repeat([len(template) for template in templates], counts)
    ends = np.concatenate(([0], np.cumsum(sizes)))
    # For each piece of each row, the place of its text and of its value. Place 0 holds the empty text.
    places = np.zeros((ends[-1], 2), np.int32)
    null, known = pl.Series(pool.is_null()).to_numpy(), sizes > 0
    for number, (template, first) in enumerate(zip(templates, np.cumsum(counts) - counts, strict=True)):
        count = counts[number]
        own = places[ends[first] : ends[first + count]].reshape(count, len(template), 2)
        steps = np.arange(count, dtype=np.int32)
        for place, piece in enumerate(template):
            own[:, place, 0] = texts[piece.text]
            if piece.column:
                start = starts[number, piece.column]
                own[:, place, 1] = steps + start
                if (lacking := null[start : start + count]).any():
                    own[lacking, place, 0] = 0
                    known[first : first + count] &= ~(lacking & piece.required)

    pieces = take(pool, places.ravel())
    whole = pl.Series(slices(pieces.buffers()[2], np.frombuffer(pieces.buffers()[1], np.int64).take(2 * ends)))
    back = np.empty_like(order)
    back[order] = np.arange(len(order))
    return picked(whole.scatter(np.flatnonzero(~known), None) if not known.all() else whole, back)
