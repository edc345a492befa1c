"""Excel's number formats, and numbers as text under them.

The text has the zeros, the per cent sign and the pattern of a reference that the sheet shows. It is never rounded.
It has no thousands separator or currency sign: those differ between readers' machines, and make an amount no number.
"""

from __future__ import annotations

import re
import unicodedata
from decimal import Decimal
from functools import lru_cache
from typing import Literal

import polars as pl

GENERAL = "General"
#: For a cell that is TRUE or FALSE, and whose number is then 1 or 0. The name is LibreOffice's.
BOOLEAN = "BOOLEAN"
#: The formats that a workbook names by number alone (ECMA-376, part 1, 18.8.30).
BUILT_IN_FORMATS = {
    0: GENERAL,
    1: "0",
    2: "0.00",
    3: "#,##0",
    4: "#,##0.00",
    9: "0%",
    10: "0.00%",
    11: "0.00E+00",
    12: "# ?/?",
    13: "# ??/??",
    14: "mm-dd-yy",
    15: "d-mmm-yy",
    16: "d-mmm",
    17: "mmm-yy",
    18: "h:mm AM/PM",
    19: "h:mm:ss AM/PM",
    20: "h:mm",
    21: "h:mm:ss",
    22: "m/d/yy h:mm",
    37: "#,##0_);(#,##0)",
    38: "#,##0_);[Red](#,##0)",
    39: "#,##0.00_);(#,##0.00)",
    40: "#,##0.00_);[Red](#,##0.00)",
    45: "mm:ss",
    46: "[h]:mm:ss",
    47: "mm:ss.0",
    48: "##0.0E+0",
    49: "@",
}
#: Quoted text, an escaped or a padding character, something in brackets, or one character.
_TOKEN = re.compile(r'"[^"]*"|[\\_*].|\[[^\]\[]*\]|.', re.DOTALL)
_NUMBER = r"^(?<sign>-?)(?<whole>\d+)\.?(?<fraction>\d*)$"
_SIGN = pl.col("sign")
_WHOLE = pl.col("whole")
_FRACTION = pl.col("fraction")
MILLISECONDS_A_DAY = 86_400_000


def _keep_placeholders(code: str) -> str:
    """Returns a format's section for positive numbers, without quoted and escaped text, colours and currencies."""
    return re.sub(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]\[]*\]|general', "", code.lower()).split(";")[0]


@lru_cache(maxsize=1_000)
def classify_number_format(code: str) -> Literal["percentage", "duration", "date", "time", "number"]:
    """Tells what a format shows a number as. A `date` may have a time as well."""
    placeholders = _keep_placeholders(code)
    if "%" in placeholders:
        return "percentage"
    if re.search(r"\[[hms]+\]", placeholders):
        return "duration"
    if re.search("[dy]", placeholders):
        return "date"
    if re.search("[hs]", placeholders):
        return "time"
    return "date" if "m" in placeholders else "number"


def show_duration(days: pl.Expr) -> pl.Expr:
    """Writes a number of days as hours, minutes and seconds: 1.5 is 36:00:00."""
    milliseconds = (days.abs() * MILLISECONDS_A_DAY).round().cast(pl.Int64, strict=False)
    hours = (milliseconds // 3_600_000).cast(pl.String).str.zfill(2)
    rest = (milliseconds % 3_600_000).cast(pl.Datetime("ms")).dt.to_string(":%M:%S%.f")
    sign = pl.when(days < 0).then(pl.lit("-")).otherwise(pl.lit(""))
    return sign + hours + rest


def write_out_digits(numbers: pl.Series) -> pl.Series:
    """Writes each number with the fewest digits that give it back, and without an exponent."""
    text = numbers.cast(pl.String).str.strip_suffix(".0")
    # Only very large and very small numbers have one.
    with_exponent = text.filter(text.str.contains("e", literal=True)).unique()
    if with_exponent.is_empty():
        return text
    return text.replace(with_exponent, [f"{Decimal(each):f}" for each in with_exponent])


def _split_pattern(code: str) -> list[str] | None:
    """Returns the text before, between and after the digits of a format such as `"T"000-000`, or else None."""
    texts = [""]
    for token in _TOKEN.findall(code):
        if token == ";":
            break
        if token in ("0", "#"):
            texts.append("")
        elif token in (".", ",", "?", "%", "@", "E", "e") or token.startswith(("[<", "[>", "[=", "[$")):
            return None
        elif not token.startswith(("[", "_", "*")):
            texts[-1] += token[1:-1] if token.startswith('"') else token.removeprefix("\\")
    written = "".join(texts).strip()
    has_currency = any(unicodedata.category(character) == "Sc" for character in written)
    return texts if len(texts) > 1 and written and not has_currency else None


def _fill_pattern(digits: pl.Expr, texts: list[str]) -> pl.Expr:
    """Puts digits between a pattern's texts. It fills from the right, so the first gap takes all that are left over."""
    backwards = digits.str.reverse()
    digit_count = len(texts) - 1
    pieces = [pl.lit(texts[0]), backwards.str.slice(digit_count - 1).str.reverse(), pl.lit(texts[1])]
    for digit_number in range(2, digit_count + 1):
        pieces += [backwards.str.slice(digit_count - digit_number, 1), pl.lit(texts[digit_number])]
    return pl.concat_str(pieces).str.strip_chars(" ")


def _lay_out_digits(code: str) -> pl.Expr:
    """Writes a number from its `sign`, `whole` and `fraction`, with as many zeros as the format has."""
    placeholders = _keep_placeholders(code)
    if re.search(r"e[-+]|[?#0]/[?#\d]", placeholders) and _split_pattern(code) is None:
        # The zeros of a scientific format or of a fraction are not those of the number.
        placeholders = ""
    before_point, _, after_point = placeholders.partition(".")
    whole = _WHOLE
    fraction = _FRACTION
    unit = ""
    if "%" in placeholders:
        # Moving the point is exact, and multiplying by 100 is not.
        whole = (whole + fraction.str.pad_end(2, "0").str.head(2)).str.strip_chars_start("0")
        fraction = fraction.str.slice(2)
        unit = "%"
    whole = whole.str.pad_start(max(before_point.count("0"), 1), "0")
    fraction = fraction.str.pad_end(after_point.count("0"), "0")
    plain = (_SIGN + whole + "." + fraction).str.strip_suffix(".") + unit
    texts = _split_pattern(code)
    if texts is None:
        return plain
    is_reference = (_SIGN == "") & (_FRACTION == "")
    return pl.when(is_reference).then(_fill_pattern(whole, texts)).otherwise(plain)


def show_numbers(digits: pl.Series, code: str) -> pl.Series:
    """Rewrites numbers that are written out in digits, as a format for numbers or percentages shows them."""
    if code == GENERAL:
        return digits
    parts = digits.str.extract_groups(_NUMBER).struct.unnest()
    return parts.select(_lay_out_digits(code)).to_series().fill_null(digits)
