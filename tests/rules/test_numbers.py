"""A number has one spelling, and keeps every digit."""

import json
from decimal import Decimal

import polars as pl
from builders import (
    CONTRACT,
    SWAP_TERMS,
    TENOR,
    ez,
    record,
)
from hypothesis import given, settings
from hypothesis import strategies as st

from dsb_bulk.rules.values.numbers import plain_decimal


@settings(max_examples=40)
@given(
    st.lists(
        st.from_regex(r"-?(0|[1-9][0-9]{0,17})(\.[0-9]{1,20})?([eE][-+]?[0-2]?[0-9])?", fullmatch=True),
        min_size=1,
        max_size=30,
    )
)
def test_decimals_keep_their_value_and_get_one_spelling(numbers):
    plain = plain_decimal(pl.Series(numbers)).to_list()
    assert [Decimal(each) for each in plain] == [Decimal(each) for each in numbers]
    assert not any("e" in each.lower() or each == "-0" or ("." in each and each.endswith(("0", "."))) for each in plain)


def test_digits_beyond_a_double_are_part_of_the_identity(check):
    line = json.dumps(record("Rates.Swap.Fixed_Fixed", ez(1), SWAP_TERMS | CONTRACT | TENOR))
    spellings = ("0.12345678901234567", "0.12345678901234568", "1.2345678901234567e-1", "0.123456789012345670")
    accepted = check(
        *(line.replace('"PriceMultiplier": 1', f'"PriceMultiplier": {each}') for each in spellings)
    ).accepted
    assert accepted["price_multiplier"].to_list() == [spellings[0], spellings[1], spellings[0], spellings[0]]
    assert accepted["product_key"].n_unique() == 2
