"""The check characters of ISINs, UPIs and LEIs."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from string import ascii_uppercase, digits

import polars as pl

UPI_ALPHABET = "0123456789BCDFGHJKLMNPQRSTVWXZ"
_BASE_36 = digits + ascii_uppercase
#: Of an ISIN and of a UPI, with the check character.
_LENGTH = 12
#: The running state of each algorithm is a number below this.
_STATES = 100

#: Gives the next state of a check, from its state so far and one more character.
_Step = Callable[[int, str], int]


def _luhn_step(state: int, character: str) -> int:
    """Adds a character to an ISIN's check (ISO 6166).

    A letter counts as two digits, and every other digit from the right is doubled. We read from the left, so the
    state holds two sums modulo 10. Its tens are the sum with the latest digit doubled, its units that with it plain.
    """
    sum_if_doubled, sum_if_plain = divmod(state, 10)
    for digit in map(int, str(_BASE_36.index(character))):
        doubled_digit = sum(divmod(2 * digit, 10))
        sum_if_doubled, sum_if_plain = sum_if_plain + doubled_digit, sum_if_doubled + digit
    return sum_if_doubled % 10 * 10 + sum_if_plain % 10


def _mod_31_30_step(state: int, character: str) -> int:
    """Adds a character to a UPI's check (ISO 7064 MOD 31,30). Production UPIs show that `QZ` counts too."""
    total = (state + UPI_ALPHABET.find(character)) % 30 or 30
    return total * 2 % 31


@cache
def _tabulate(step: _Step) -> pl.Expr:
    """Returns a table with a row of 36 for each state, as one list. A cell says where the next state's row starts."""
    row_starts = [step(state, character) * 36 for state in range(_STATES) for character in _BASE_36]
    return pl.lit(pl.Series(row_starts)).implode()


def _final_state(code: pl.Expr, length: int, step: _Step, start: int) -> pl.Expr:
    """Takes a step for each character of a code of up to 12 capitals and digits."""
    # Read as one number in base 36, the code gives up its characters by arithmetic, which is faster than by slicing.
    number = code.str.to_integer(base=36, strict=False).abs()
    row_start = pl.lit(start * 36, pl.Int64)
    for power in reversed(range(length)):
        character = pl.field("number") // 36**power % 36
        row_start = _tabulate(step).list.get(row_start + character)
    # The struct lets every step use the number without reading the text again.
    return pl.struct(number=number).struct.with_fields(state=row_start // 36).struct.field("state")


def _lei_remainder(code: pl.Expr) -> pl.Expr:
    """Returns an LEI modulo 97, with each letter as two digits (ISO 17442, by ISO 7064 MOD 97-10)."""
    letter_values = {letter: str(_BASE_36.index(letter)) for letter in ascii_uppercase}
    return code.str.replace_many(letter_values).cast(pl.Int128, strict=False) % 97


def is_well_formed(code: pl.Expr, pattern: str) -> pl.Expr:
    """Tells whether the whole of a code matches a pattern."""
    return code.str.contains(f"^{pattern}$")


def isin_check_holds(code: pl.Expr) -> pl.Expr:
    """Tells whether a well-formed ISIN has the right check digit."""
    return _final_state(code, _LENGTH, _luhn_step, start=0) % 10 == 0


def upi_check_holds(code: pl.Expr) -> pl.Expr:
    """Tells whether a well-formed UPI has the right check character."""
    # The right character makes the last total 1, which the step doubles.
    return _final_state(code, _LENGTH, _mod_31_30_step, start=30) == 2


def lei_check_holds(code: pl.Expr) -> pl.Expr:
    """Tells whether a well-formed LEI has the right check digits."""
    return _lei_remainder(code) == 1


@cache
def check_holds(scheme: str, column: str) -> pl.Expr:
    """Returns the test of an `isin`, `upi` or `lei` for a column. It says nothing of a code that is not well formed."""
    tests = {"isin": isin_check_holds, "upi": upi_check_holds, "lei": lei_check_holds}
    return tests[scheme](pl.col(column))


def passes(scheme: str, codes: pl.Series) -> pl.Series:
    """Tells whether each well-formed `isin`, `upi` or `lei` has the right check characters."""
    return codes.to_frame("code").select(check_holds(scheme, "code")).to_series()


def _append(stems: pl.Series, check: pl.Expr) -> pl.Series:
    """Appends check characters, given their expression on the column `stem`."""
    return stems.to_frame("stem").select(pl.col("stem") + check).to_series().alias(stems.name)


def with_isin_check(stems: pl.Series) -> pl.Series:
    """Appends the check digit to the first 11 characters of ISINs."""
    sum_if_doubled = _final_state(pl.col("stem"), _LENGTH - 1, _luhn_step, start=0) // 10
    check_digit = (10 - sum_if_doubled) % 10
    return _append(stems, check_digit.cast(pl.String))


def with_upi_check(stems: pl.Series) -> pl.Series:
    """Appends the check character to the first 11 characters of UPIs."""
    state = _final_state(pl.col("stem"), _LENGTH - 1, _mod_31_30_step, start=30)
    return _append(stems, ((31 - state) % 30).replace_strict(dict(enumerate(UPI_ALPHABET))))


def with_lei_check(stems: pl.Series) -> pl.Series:
    """Appends the two check digits to the first 18 characters of LEIs."""
    check_digits = 98 - _lei_remainder(pl.col("stem") + "00")
    return _append(stems, check_digits.cast(pl.String).str.zfill(2))
