"""Check characters of ISINs, LEIs and UPIs. Each is a state that the characters of a code change in turn."""

from __future__ import annotations

import polars as pl

from ..columnar import fold_characters

UPI_ALPHABET = "0123456789BCDFGHJKLMNPQRSTVWXZ"
_BASE_36 = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"


def _luhn_step(state: int, value: int) -> int:
    """ISO 6166: a letter counts as two digits, and every other digit from the right is doubled.

    We read from the left, so the state is two sums modulo 10: with the latest digit doubled, and with it plain.
    """
    doubled, plain = divmod(state, 10)
    for digit in map(int, str(value)):
        doubled, plain = (plain + sum(divmod(2 * digit, 10))) % 10, (doubled + digit) % 10
    return doubled * 10 + plain


def _mod_31_30_step(product: int, value: int) -> int:
    """ISO 7064 MOD 31,30, for a UPI."""
    return ((product + value) % 30 or 30) * 2 % 31


def _mod_97_step(remainder: int, value: int) -> int:
    """ISO 7064 MOD 97-10, for an LEI."""
    return int(f"{remainder}{value}") % 97


def with_isin_check(stems: pl.Series) -> pl.Series:
    doubled = fold_characters(stems, _BASE_36, _luhn_step) // 10
    return stems + ((10 - doubled) % 10).cast(pl.String)


def with_upi_check(stems: pl.Series) -> pl.Series:
    product = fold_characters(stems, UPI_ALPHABET, _mod_31_30_step, start=30)
    return stems + pl.Series(list(UPI_ALPHABET)).gather((31 - product) % 30)


def with_lei_check(stems: pl.Series) -> pl.Series:
    remainder = fold_characters(stems + "00", _BASE_36, _mod_97_step)
    return stems + (98 - remainder).cast(pl.String).str.zfill(2)


def passes(scheme: str, codes: pl.Series) -> pl.Series:
    """Whether each well-formed `isin`, `upi` or `lei` has the right check characters."""
    if scheme == "isin":
        return fold_characters(codes, _BASE_36, _luhn_step) % 10 == 0
    if scheme == "upi":
        # The right character makes the last sum 1, which the step doubles.
        return fold_characters(codes, UPI_ALPHABET, _mod_31_30_step, start=30) == 2
    return fold_characters(codes, _BASE_36, _mod_97_step) == 1
