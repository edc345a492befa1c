"""Decimals as people and spreadsheets write them. The decimal mark is settled for a whole file."""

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
_MARKS = {"point": (",", r"\."), "comma": (".", ",")}


def needs_mark(values: pl.Series, semicolons: bool) -> bool:
    """1.234 is a thousand where other rows of the file have decimal commas, in this batch or not."""
    marks = r"[,.' \x{a0}\x{202f}]" if semicolons else r"[,' \x{a0}\x{202f}]|\..*\.|^[-+]?[1-9]\d{0,2}\.\d{3}$"
    return bool(values.str.contains(marks).any())


def _refuse_doubtful(file: str, values: pl.Series) -> None:
    if len(values):
        raise InputError(
            f"{file}: does not show whether {values[0]} has a decimal mark or a thousands separator. "
            "Say which with --decimal point or --decimal comma"
        )


def detect_decimal_mark(file: str, values: pl.Series, semicolons: bool) -> DecimalMark:
    """From all of a file's decimals. 1,234 and 1.234 show nothing by themselves."""
    either = values.filter(values.str.contains(_EITHER))
    telling = values.filter(~values.str.contains(_EITHER))
    shown = [
        mark
        for mark, (grouping, point) in _MARKS.items()
        if telling.str.contains(rf"^[-+]?\d*{point}\d+([eE][-+]?\d+)?$|{_GROUPED.format(grouping, point)}")
        .filter(telling.str.contains("[.,]"))
        .any()
    ]
    if len(shown) == 1:
        return "comma" if shown[0] == "comma" else "point"
    # Semicolons go with decimal commas, and other separators with points.
    usual: DecimalMark = "comma" if semicolons else "point"
    against = either if shown else either.filter(either.str.contains("." if semicolons else ",", literal=True))
    _refuse_doubtful(file, against)
    return usual


def refuse_thousands(file: str, values: pl.Series, mark: DecimalMark) -> None:
    """For rows from several files, where one's decimal mark does not make another's 1.234 a thousand."""
    separator, _ = _MARKS[mark]
    _refuse_doubtful(file, values.filter(values.str.contains(_EITHER) & values.str.contains(separator, literal=True)))


def to_point_decimals(mark: DecimalMark) -> pl.Expr:
    grouping, point = _MARKS[mark]
    grouped = VALUE.str.contains(_GROUPED.format(grouping, point))
    bare = pl.when(grouped).then(VALUE.str.replace_all(rf"[{grouping} '\x{{a0}}\x{{202f}}]", "")).otherwise(VALUE)
    return bare.str.replace(",", ".", literal=True) if mark == "comma" else bare
