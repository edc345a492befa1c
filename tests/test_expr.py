"""The public expressions, against python-stdnum and the examples of the DSB's documents."""

import random
from datetime import date, datetime
from string import ascii_uppercase, digits

import polars as pl
import pytest
from builders import UPI_ALPHABET
from stdnum import isin, lei
from stdnum.iso7064 import mod_37_36

from dsb_bulk import expr

ODD_TEXTS = ["", " ", "OTHER", "é" * 12, "-1", "+" + "0" * 11, "Z" * 40, "9" * 60, "0" * 12]


def run(columns, expression):
    query = pl.LazyFrame(columns).select(expression)
    assert "python" not in query.explain().lower()
    result = query.collect(engine="streaming")
    assert result.equals(pl.DataFrame(columns).select(expression))
    return [tuple(value.values()) if isinstance(value, dict) else value for value in result.to_series()]


def draw(start, alphabet, length, ending):
    chance = random.Random(length)
    return [start + "".join(chance.choices(alphabet, k=length)) + chance.choice(ending) for _ in range(2000)]


@pytest.mark.parametrize(
    ("function", "codes", "oracle"),
    [
        (expr.is_valid_isin, draw("US", digits + ascii_uppercase, 9, digits), isin.is_valid),
        (expr.is_valid_upi, draw("QZ", UPI_ALPHABET, 9, UPI_ALPHABET), lambda c: mod_37_36.is_valid(c, UPI_ALPHABET)),
        (expr.is_valid_lei, draw("", ascii_uppercase + "1", 18, [f"{n:02}" for n in range(100)]), lei.is_valid),
    ],
)
def test_identifiers(function, codes, oracle):
    expected = [oracle(code) for code in codes]
    assert run({"code": codes}, function("code")) == expected
    good = codes[expected.index(True)]
    wrong = [*ODD_TEXTS, good.lower(), good + "\n", " " + good, good[1:]]
    assert run({"code": [*wrong, None]}, function(pl.col("code"))) == [False] * len(wrong) + [None]
    assert run({"code": [None]}, function("code")) == [None]
    assert run({"code": pl.Series([good], dtype=pl.Categorical)}, function("code")) == [True]
    assert pl.DataFrame({"a": [good], "b": [None]}).with_columns(function("a"), function("b")).rows() == [(True, None)]


def test_terms_are_restated():
    terms = {"value": [3, 7, 12, 0, -14, None, 0], "unit": ["DAYS", "DAYS", "MNTH", "WEEK", "DAYS", "DAYS", None]}
    expected = [(3, "DAYS"), (1, "WEEK"), (1, "YEAR"), (0, "DAYS"), (-2, "WEEK"), None, None]
    assert run(terms, expr.normalize_term("value", "unit")) == expected


def test_only_a_later_end_gives_a_term():
    ends = [date(2027, 7, 15), date(2027, 1, 16), date(2027, 1, 15), date(2020, 1, 15), date(3100, 1, 15), None]
    days = {"start": [datetime(2027, 1, 15, 18)] * len(ends), "end": ends}
    assert run(days, expr.term_of_contract("start", "end")) == [(6, "MNTH"), (1, "DAYS"), None, None, None, None]


def test_currencies_are_ordered():
    options = {"a": ["EUR", "GBP", "GBP", "GBP", None], "b": ["GBP", "EUR", "EUR", "EUR", "EUR"]}
    options["type"] = ["PUTO", "PUTO", "OPTL", None, "CALL"]
    assert run(options, expr.order_currencies("a", "b")) == [("EUR", "GBP")] * 4 + [None]
    expected = [("EUR", "GBP", option_type) for option_type in ("PUTO", "CALL", "OPTL", None)]
    assert run(options, expr.order_currencies("a", "b", "type")) == [*expected, None]
