"""Decimals as people and spreadsheets write them. The decimal mark is settled for a whole file."""

from __future__ import annotations

from typing import Literal

import polars as pl

from ...errors import InputError

DecimalMark = Literal["point", "comma"]

VALUE = pl.col("value")
_GROUPED = r"^[-+]?[1-9]\d{{0,2}}([{0} '\x{{a0}}\x{{202f}}]\d{{3}})+({1}\d*)?$"
_EITHER = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_MARKS = {"point": (",", r"\."), "comma": (".", ",")}


def needs_mark(values: pl.Series, semicolons: bool) -> bool:
    """1.234 is a thousand where other rows of the file have decimal commas, in this batch or not."""
    marks = r"[,.' \x{a0}\x{202f}]" if semicolons else r"[,' \x{a0}\x{202f}]|\..*\.|^[-+]?[1-9]\d{0,2}\.\d{3}$"
    return bool(values.str.contains(marks).any())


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
    if len(against):
        raise InputError(
            f"{file}: does not show whether {against[0]} has a decimal mark or a thousands separator. "
            "Say which with --decimal point or --decimal comma"
        )
    return usual


def to_point_decimals(mark: DecimalMark) -> pl.Expr:
    grouping, point = _MARKS[mark]
    grouped = VALUE.str.contains(_GROUPED.format(grouping, point))
    bare = pl.when(grouped).then(VALUE.str.replace_all(rf"[{grouping} '\x{{a0}}\x{{202f}}]", "")).otherwise(VALUE)
    return bare.str.replace(",", ".", literal=True) if mark == "comma" else bare
