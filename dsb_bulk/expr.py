"""The market's rules as polars expressions, for your own eager, lazy or streaming queries.

These are the expressions that `check` itself is made of. None calls back into Python, and null gives null.
Each argument is an expression or the name of a column.
"""

from __future__ import annotations

import polars as pl

from .catalog.domains import ISIN, LEI_PATTERN, UPI
from .normalize import legs, terms
from .rules import identifiers

__all__ = ["is_valid_isin", "is_valid_lei", "is_valid_upi", "normalize_term", "order_currencies", "term_of_contract"]


def _column(column: str | pl.Expr) -> pl.Expr:
    return pl.col(column) if isinstance(column, str) else column


def _text(column: str | pl.Expr) -> pl.Expr:
    """Reads a column as text, so that it may also be categorical, or hold nothing but nulls."""
    return _column(column).cast(pl.String)


def _is_valid(code: pl.Expr, pattern: str, check_holds: pl.Expr) -> pl.Expr:
    # A check that could not be worked out is null, and `False & null` is False.
    return identifiers.is_well_formed(code, pattern) & check_holds


def is_valid_isin(code: str | pl.Expr) -> pl.Expr:
    """Tells whether a text has the form and the check digit of an ISIN (ISO 6166).

    It takes the ISIN of a security and an OTC ISIN alike. It does not say whether the ISIN or its prefix was issued.

    Args:
        code: Text. Lower case and spaces make it invalid.

    Returns:
        A boolean under the name of `code`. It is null where `code` is.

    Raises:
        polars.exceptions.PolarsError: When the query runs, if a column is missing or cannot be read as text.

    Examples:
        >>> import polars as pl
        >>> from dsb_bulk import expr
        >>> book = pl.DataFrame({"isin": ["EZ0CQPDG6131", "EZ0CQPDG6132", None]})
        >>> book.select(expr.is_valid_isin("isin")).to_series().to_list()
        [True, False, None]
    """
    text = _text(code)
    return _is_valid(text, ISIN.pattern, identifiers.isin_check_holds(text))


def is_valid_upi(code: str | pl.Expr) -> pl.Expr:
    """Tells whether a text has the form and the check character of a UPI (ISO 4914).

    It does not say whether the DSB issued the UPI. A local one, made by dsb-bulk, is valid too.

    Args:
        code: Text. Lower case and spaces make it invalid.

    Returns:
        A boolean under the name of `code`. It is null where `code` is.

    Raises:
        polars.exceptions.PolarsError: When the query runs, if a column is missing or cannot be read as text.

    Examples:
        >>> import polars as pl
        >>> from dsb_bulk import expr
        >>> trades = pl.LazyFrame({"upi": ["QZT69MB7NHKQ", "QZT69MB7NHQK"]})
        >>> trades.filter(~expr.is_valid_upi("upi")).collect().rows()
        [('QZT69MB7NHQK',)]
    """
    text = _text(code)
    return _is_valid(text, UPI.pattern, identifiers.upi_check_holds(text))


def is_valid_lei(code: str | pl.Expr) -> pl.Expr:
    """Tells whether a text has the form and the check digits of an LEI (ISO 17442).

    It does not say whether the LEI was issued. `OTHER`, which some templates take in place of one, is no LEI.

    Args:
        code: Text. Lower case and spaces make it invalid.

    Returns:
        A boolean under the name of `code`. It is null where `code` is.

    Raises:
        polars.exceptions.PolarsError: When the query runs, if a column is missing or cannot be read as text.

    Examples:
        >>> import polars as pl
        >>> from dsb_bulk import expr
        >>> entities = pl.DataFrame({"lei": ["5493005BBCF84ICNQ550", "OTHER"]})
        >>> entities.select(expr.is_valid_lei("lei")).to_series().to_list()
        [True, False]
    """
    text = _text(code)
    return _is_valid(text, LEI_PATTERN, identifiers.lei_check_holds(text))


def normalize_term(value: str | pl.Expr, unit: str | pl.Expr) -> pl.Expr:
    """Restates a term as the DSB does: 14 DAYS as 2 WEEK, 24 MNTH as 2 YEAR, and zero of any unit as 0 DAYS.

    Args:
        value: Whole numbers.
        unit: DAYS, WEEK, MNTH or YEAR. A term in any other unit is left as it is, unless it is zero.

    Returns:
        A struct named `term`, with the fields `value` and `unit`. It is null where either argument is.

    Raises:
        polars.exceptions.PolarsError: When the query runs, if a column is missing, or `value` is not a number.

    Examples:
        >>> import polars as pl
        >>> from dsb_bulk import expr
        >>> swaps = pl.DataFrame({"tenor": [24, 18], "unit": ["MNTH", "MNTH"]})
        >>> swaps.select(expr.normalize_term("tenor", "unit").struct.unnest()).rows()
        [(2, 'YEAR'), (18, 'MNTH')]
    """
    term = terms.Term(_column(value), _text(unit))
    restated = terms.in_largest_unit(term)
    is_given = term.value.is_not_null() & term.unit.is_not_null()
    return pl.when(is_given).then(pl.struct(value=restated.value, unit=restated.unit)).alias("term")


def term_of_contract(start: str | pl.Expr, end: str | pl.Expr) -> pl.Expr:
    """Works out the term between two dates by ESMA's method, as the DSB does for a request that gives its dates.

    The term is in the largest unit that fits exactly. If its value passes 999, it is rounded to the next larger unit.

    Args:
        start: The effective date. Of a datetime, only the day counts.
        end: The expiry date.

    Returns:
        A struct named `term`, with the fields `value` and `unit`. It is null where either date is, and where the DSB
        has no term: `end` is not after `start`, or is more than 999 years after it.

    Raises:
        polars.exceptions.PolarsError: When the query runs, if a column is missing or holds no dates.

    Examples:
        >>> from datetime import date
        >>> import polars as pl
        >>> from dsb_bulk import expr
        >>> swaps = pl.DataFrame({"start": date(2027, 3, 15), "end": [date(2037, 3, 15), date(2027, 3, 29)]})
        >>> swaps.select(expr.term_of_contract("start", "end").struct.unnest()).rows()
        [(10, 'YEAR'), (2, 'WEEK')]
    """
    first_day = _column(start).cast(pl.Date)
    last_day = _column(end).cast(pl.Date)
    term = terms.term_between(first_day, last_day)
    has_term = (last_day > first_day) & (term.struct.field("value") <= terms.LARGEST_VALUE)
    return pl.when(has_term).then(term).alias("term")


def order_currencies(first: str | pl.Expr, second: str | pl.Expr, option_type: str | pl.Expr | None = None) -> pl.Expr:
    """Puts two currencies in the DSB's order, which is alphabetical.

    Args:
        first: The notional currency, as three capitals.
        second: The other notional currency.
        option_type: For FX options, CALL, PUTO or OPTL. Where the currencies trade places, so do CALL and PUTO, and
            any text but those three becomes null.

    Returns:
        A struct named `currencies`, with the fields `notional_currency` and `other_notional_currency`, and
        `option_type` if that was given. It is null where either currency is.

    Raises:
        polars.exceptions.PolarsError: When the query runs, if a column is missing or cannot be read as text.

    Examples:
        >>> import polars as pl
        >>> from dsb_bulk import expr
        >>> options = pl.DataFrame({"on": ["USD"], "against": ["JPY"], "type": ["CALL"]})
        >>> options.select(expr.order_currencies("on", "against", "type").struct.unnest()).rows()
        [('JPY', 'USD', 'PUTO')]
    """
    currency = _text(first)
    other_currency = _text(second)
    is_reversed = legs.currencies_are_reversed(currency, other_currency)
    fields = {
        "notional_currency": pl.when(is_reversed).then(other_currency).otherwise(currency),
        "other_notional_currency": pl.when(is_reversed).then(currency).otherwise(other_currency),
    }
    if option_type is not None:
        as_given = _text(option_type)
        fields["option_type"] = pl.when(is_reversed).then(legs.opposite_option_type(as_given)).otherwise(as_given)
    pair = pl.struct(field.alias(name) for name, field in fields.items())
    return pl.when(is_reversed.is_not_null()).then(pair).alias("currencies")
