"""Check characters of ISINs, LEIs and UPIs, computed on a matrix of bytes for all rows at once."""

from __future__ import annotations

import numpy as np
import polars as pl

UPI_ALPHABET = "0123456789BCDFGHJKLMNPQRSTVWXZ"
_BASE_36 = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"


def _places(codes: pl.Series, width: int, alphabet: str) -> np.ndarray:
    """For each of `width` characters, its value in every code. Codes must be that long and in the alphabet."""
    table = np.zeros(256, np.int32)
    table[list(alphabet.encode())] = np.arange(len(alphabet))
    text = codes.str.join("").item() if len(codes) else ""
    return table.take(np.frombuffer(text.encode(), np.uint8).reshape(-1, width).T)


def spell(places: np.ndarray, alphabet: str) -> pl.Series:
    """The inverse: codes from one row of values for each character."""
    letters = np.frombuffer(alphabet.encode(), np.uint8)[np.atleast_2d(places).T]
    return pl.Series(np.ascontiguousarray(letters).view(f"S{letters.shape[1]}").ravel(), dtype=pl.Binary).cast(
        pl.String
    )


def _isin_check(places: np.ndarray) -> np.ndarray:
    """Luhn's sum from the right, where a letter counts as two digits."""
    doubled = np.array([0, 2, 4, 6, 8, 1, 3, 5, 7, 9])
    tens, units = np.divmod(np.arange(36), 10)
    worth = np.concatenate((doubled[units] + tens, units + doubled[tens])).astype(np.int32)
    total, plain = np.zeros(places.shape[1], np.int32), np.zeros(places.shape[1], np.int32)
    for value in places[::-1]:
        total += worth.take(value + 36 * plain)
        plain ^= value < 10
    return -total % 10


def _upi_check(places: np.ndarray) -> np.ndarray:
    """ISO 7064 MOD 31,30."""
    product = np.full(places.shape[1], 30)
    for value in places:
        product = ((product + value - 1) % 30 + 1) * 2 % 31
    return (31 - product) % 30


def with_isin_check(stems: pl.Series) -> pl.Series:
    return stems + spell(_isin_check(_places(stems, 11, _BASE_36)), _BASE_36)


def with_upi_check(stems: pl.Series) -> pl.Series:
    return stems + spell(_upi_check(_places(stems, 11, UPI_ALPHABET)), UPI_ALPHABET)


def _lei_remainder(places: np.ndarray) -> np.ndarray:
    remainder = np.zeros(places.shape[1], np.int32)
    for value in places:
        remainder = (remainder * np.where(value < 10, 10, 100) + value) % 97
    return remainder


def with_lei_check(stems: pl.Series) -> pl.Series:
    check = 98 - _lei_remainder(_places(stems + "00", 20, _BASE_36))
    return stems + spell(np.array(np.divmod(check, 10)), _BASE_36)


def passes(kind: str, codes: pl.Series) -> pl.Series:
    """Whether each well-formed `isin`, `upi` or `lei` has the right check characters."""
    if kind == "lei":
        return pl.Series(_lei_remainder(_places(codes, 20, _BASE_36)) == 1)
    places = _places(codes, 12, _BASE_36 if kind == "isin" else UPI_ALPHABET)
    return pl.Series((_isin_check if kind == "isin" else _upi_check)(places[:11]) == places[11])
