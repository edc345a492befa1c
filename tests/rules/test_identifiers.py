import random

import polars as pl
import pytest
from builders import UPI_ALPHABET
from stdnum import isin, lei
from stdnum.iso7064 import mod_37_36

from dsb_bulk.rules import identifiers

BASE_36 = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"


def stems(alphabet, length):
    chance = random.Random(length)
    return ["".join(chance.choices(alphabet, k=length)) for _ in range(3000)]


def test_check_characters_agree_with_stdnum():
    some = stems(BASE_36, 11)
    assert identifiers.with_isin_check(pl.Series(some)).to_list() == [
        each + isin.calc_check_digit(each) for each in some
    ]
    some = stems(UPI_ALPHABET, 11)
    assert identifiers.with_upi_check(pl.Series(some)).to_list() == [
        each + mod_37_36.calc_check_digit(each, UPI_ALPHABET) for each in some
    ]
    some = [f"{stem}{number % 100:02}" for number, stem in enumerate(stems(BASE_36, 18))]
    assert identifiers.passes("lei", pl.Series(some)).to_list() == [lei.is_valid(each) for each in some]


@pytest.mark.parametrize(
    ("kind", "code", "valid"),
    [
        ("upi", "QZXBPQP8WBNK", True),
        ("upi", "QZSM3PBSVLT1", False),
        ("upi", "QZXBMR5NL326", False),
        ("isin", "EZ4G5P8L56T7", True),
        ("isin", "EZH4NLN52983", False),
        ("isin", "KRD020020016", True),
        ("lei", "5493005BBCF84ICNQ550", True),
        ("lei", "2138002DRBYIABQXHO36", False),
    ],
)
def test_identifiers_from_production_and_from_the_documents(kind, code, valid):
    assert identifiers.passes(kind, pl.Series([code])).item() is valid
