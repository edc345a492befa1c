"""Translates a firm's cells to the DSB's attributes. What cannot be translated is listed, and never left empty."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import polars as pl

from ..columnar import conform, find_distinct
from ..readers.mapping import MappedColumn
from .dsb_words import DsbWords
from .fields import SHORTHANDS, USE_CASE, fold_words, split_shorthand

col, lit = pl.col, pl.lit

#: Why a row has no usable value for a field. `column` and `value` are the firm's header and word.
#: `is_unmapped` is true for an unknown word, and false for an unreadable cell or a contradiction.
PROBLEMS = pl.Schema(
    {"row_index": pl.UInt32(), "is_unmapped": pl.Boolean()}
    | dict.fromkeys(("field", "column", "value", "cause"), pl.String())
)
UNMAPPED_CAUSE = "it is neither in the mapping nor one of the DSB's words"


class Translation(NamedTuple):
    """What some rows state."""

    #: `row_index`, and a column of text for each field.
    values: pl.DataFrame
    #: In the columns of `PROBLEMS`.
    problems: pl.DataFrame


def text_column(number: int) -> str:
    """Returns the working name of the cells of the mapped column with this number."""
    return f"text:{number}"


def cause_column(number: int) -> str:
    """Returns the working name of the reasons why those cells cannot be read."""
    return f"cause:{number}"


def gather_problems(frames: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """Returns the problems of several frames as one."""
    return pl.concat([PROBLEMS.to_frame(), *(conform(frame, PROBLEMS) for frame in frames)])


def differ(one: pl.Expr, other: pl.Expr) -> pl.Expr:
    """Returns whether both have a value, and not the same one in any case."""
    return (one.str.to_lowercase() != other.str.to_lowercase()).fill_null(False)


def _read_unlisted(column: MappedColumn, dsb_words: DsbWords | None) -> tuple[dict[str, pl.Expr], pl.Expr]:
    """Returns what a word states that the mapping does not list, and whether it is unknown to the DSB too."""
    if column.target is None:
        return {}, lit(True)
    if column.target in SHORTHANDS:
        values = split_shorthand(column.target, col("text"))
        is_unknown = pl.any_horizontal(value.is_null() for value in values.values())
    else:
        values = {column.target: col("text")}
        is_unknown = lit(False)
    if dsb_words:
        is_unknown |= pl.any_horizontal(dsb_words.is_unknown(field, value) for field, value in values.items())
    return values, is_unknown


def _translate_words(words: pl.DataFrame, column: MappedColumn, dsb_words: DsbWords | None) -> pl.DataFrame:
    """Returns the fields that each `text` gives, or the `cause` why it gives none."""
    folded = fold_words(col("text"))
    is_listed = folded.is_in(pl.Series(list(column.words), dtype=pl.String).implode())
    unlisted, is_unknown = _read_unlisted(column, dsb_words)
    # The mapping may give a meaning even to a cell such as #N/A.
    cause = pl.when(~is_listed).then(col("cause").fill_null(pl.when(is_unknown).then(lit(UNMAPPED_CAUSE))))
    words = words.with_columns(cause=cause)

    values = {}
    for field in column.fields:
        meanings = {word: meaning[field] for word, meaning in column.words.items() if field in meaning}
        listed = folded.replace_strict(meanings, default=None, return_dtype=pl.String) if meanings else None
        value = pl.when(is_listed).then(listed).when(col("cause").is_null()).then(unlisted.get(field))
        values[field] = value.cast(pl.String)
    words = words.with_columns(**values)
    if dsb_words:
        words = words.with_columns(dsb_words.respell(field, col(field)).alias(field) for field in column.fields)
    return words


def _translate_column(cells: pl.DataFrame, column: MappedColumn, dsb_words: DsbWords | None) -> Translation:
    """Translates each distinct word of a column once."""
    first, group = find_distinct(cells)
    rows = _translate_words(cells[first], column, dsb_words)[group]
    failed = rows["text", "cause"].with_row_index("row_index").drop_nulls("cause")
    failed = failed.with_columns(column=lit(column.name), value="text", is_unmapped=col("cause") == UNMAPPED_CAUSE)
    problems = gather_problems(failed.with_columns(field=lit(field)) for field in column.fields)
    return Translation(rows[list(column.fields)], problems)


def _merge_columns(field: str, sources: list[pl.DataFrame]) -> tuple[pl.Series, pl.DataFrame]:
    """Returns one field's values from all columns that give it, and the rows where two of them differ.

    Each source has the field's value as `stated`, and the `column` and `value` of the cell that it comes from.
    """
    merged = sources[0].with_row_index("row_index")
    # The two halves of a term make one complaint.
    subject = "product" if field == USE_CASE else field.removesuffix("_value").removesuffix("_unit")
    conflicts = []
    for source in sources[1:]:
        both = merged.hstack(source.rename(lambda name: f"other_{name}"))
        cause = pl.format("{} has '{}', which gives another {}", "other_column", "other_value", lit(subject))
        conflicts.append(both.filter(differ(col("stated"), col("other_stated"))).with_columns(cause=cause))
        has_value = col("stated").is_not_null()
        kept = (pl.when(has_value).then(name).otherwise(f"other_{name}") for name in source.columns)
        merged = both.select("row_index", *kept)
    problems = gather_problems(each.with_columns(field=lit(field), is_unmapped=False) for each in conflicts)
    return merged["stated"].alias(field), problems


def translate_cells(cells: pl.DataFrame, columns: Sequence[MappedColumn], dsb_words: DsbWords | None) -> Translation:
    """Translates the cells of some rows.

    Args:
        cells: For each of `columns`, its `text_column` and its `cause_column`.
        columns: What each column means.
        dsb_words: With these, a word that the DSB does not have is a problem. Without, it is left to validation.
    """
    sources: dict[str, list[pl.DataFrame]] = defaultdict(list)
    problems = []
    for number, column in enumerate(columns):
        own_cells = cells.select(text=text_column(number), cause=cause_column(number))
        translated = _translate_column(own_cells, column, dsb_words)
        problems.append(translated.problems)
        for values in translated.values:
            sources[values.name].append(own_cells.select(stated=values, column=lit(column.name), value="text"))

    fields = [pl.int_range(cells.height, dtype=pl.UInt32, eager=True).alias("row_index")]
    for field, each in sources.items():
        values, conflicts = _merge_columns(field, each)
        fields.append(values)
        problems.append(conflicts)
    return Translation(pl.DataFrame(fields), gather_problems(problems))
