"""Reads decimals as people and spreadsheets write them. The decimal mark is settled for a whole file."""

from __future__ import annotations

from typing import Literal

import polars as pl

from ...errors import InputError

DecimalMark = Literal["point", "comma"]

VALUE = pl.col("value")
_GROUPED = r"^[-+]?[1-9]\d{{0,2}}([{0} '\x{{a0}}\x{{202f}}]\d{{3}})+({1}\d*)?$"
_EITHER = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
#: A thousand or more in a file with decimal commas, and a fraction in any other.
POINT_AND_THREE_DIGITS = r"^\s*[-+]?[1-9]\d{0,2}\.\d{3}\s*$"
#: What it means depends on the decimal mark.
MARK_AND_THREE_DIGITS = r"^\s*[-+]?[1-9]\d{0,2}[.,]\d{3}\s*%?\s*$"
#: For each decimal mark: the thousands separator that goes with it, and its own pattern.
_MARKS: dict[DecimalMark, tuple[str, str]] = {"point": (",", r"\."), "comma": (".", ",")}


def needs_mark(values: pl.Series, semicolons: bool) -> bool:
    """Tells whether reading these values takes a decimal mark.

    1.234 does: it is a thousand if other rows of the file have decimal commas, in this batch or not.
    """
    marks = r"[,.' \x{a0}\x{202f}]" if semicolons else r"[,' \x{a0}\x{202f}]|\..*\.|^[-+]?[1-9]\d{0,2}\.\d{3}$"
    return bool(values.str.contains(marks).any())


def _refuse_doubtful(file: str, values: pl.Series) -> None:
    """Refuses the file if there is any such value, and asks for --decimal."""
    if len(values):
        raise InputError(
            f"{file}: does not show whether {values[0]} has a decimal mark or a thousands separator. "
            "Say which with --decimal point or --decimal comma"
        )


def _shows_mark(values: pl.Series, mark: DecimalMark) -> bool:
    """Tells whether any value has a point or a comma, and is a number under this decimal mark."""
    grouping, point = _MARKS[mark]
    plain = rf"^[-+]?\d*{point}\d+([eE][-+]?\d+)?$"
    grouped = _GROUPED.format(grouping, point)
    is_number = values.str.contains(f"{plain}|{grouped}")
    return bool(is_number.filter(values.str.contains("[.,]")).any())


def detect_decimal_mark(file: str, values: pl.Series, semicolons: bool) -> DecimalMark:
    """Detects the decimal mark from all of a file's decimals. 1,234 and 1.234 show nothing by themselves.

    Raises:
        InputError: If a value depends on the mark, and the file leaves the mark in doubt.
    """
    is_ambiguous = values.str.contains(_EITHER)
    telling = values.filter(~is_ambiguous)
    shown = [mark for mark in _MARKS if _shows_mark(telling, mark)]
    if len(shown) == 1:
        return shown[0]

    # Semicolons go with decimal commas, and other separators with points.
    usual: DecimalMark = "comma" if semicolons else "point"
    doubtful = values.filter(is_ambiguous)
    if not shown:
        thousands_separator, _ = _MARKS[usual]
        doubtful = doubtful.filter(doubtful.str.contains(thousands_separator, literal=True))
    _refuse_doubtful(file, doubtful)
    return usual


def refuse_thousands(file: str, values: pl.Series, mark: DecimalMark) -> None:
    """Refuses a value such as 1.234 that `mark` would make a thousand.

    This is for rows from several files, where the decimal mark of one says nothing about another.
    """
    separator, _ = _MARKS[mark]
    would_be_thousands = values.str.contains(_EITHER) & values.str.contains(separator, literal=True)
    _refuse_doubtful(file, values.filter(would_be_thousands))


def to_point_decimals(mark: DecimalMark) -> pl.Expr:
    """Rewrites the column `value` with a decimal point, and without thousands separators."""
    grouping, point = _MARKS[mark]
    grouped = VALUE.str.contains(_GROUPED.format(grouping, point))
    bare = pl.when(grouped).then(VALUE.str.replace_all(rf"[{grouping} '\x{{a0}}\x{{202f}}]", "")).otherwise(VALUE)
    return bare.str.replace(",", ".", literal=True) if mark == "comma" else bare
