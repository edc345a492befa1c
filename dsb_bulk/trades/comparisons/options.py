"""Options: their type and style, and the signs by which a trade shows that it is one."""

from __future__ import annotations

from collections.abc import Iterator

import polars as pl

from ...columnar import map_values
from ..model import Allowed, only_where, stored
from ..plain_spelling import to_plain_spelling
from .attributes import allow_equal
from .currencies import FIRST, SECOND, compare_any_currency

col, lit = pl.col, pl.lit
_OPPOSITE = {"CALL": "PUTO", "PUTO": "CALL", "OPTL": "OPTL"}
#: ISO 20022 has four styles, and a report may give several.
_MOST_STYLES = 4


def _type_of_first_currency() -> pl.Expr:
    """A call on one currency is a put on the other."""
    option_type = stored("option_type")
    return pl.when(stored("is_flipped")).then(map_values(option_type, _OPPOSITE)).otherwise(option_type)


def _stated_type(name: str) -> pl.Expr:
    """OTHR, which ISO 20022 has beside a call and a put, says nothing."""
    return pl.when(col(name).str.to_uppercase() != "OTHR").then(name)


def _has_currency() -> pl.Expr:
    return pl.coalesce(FIRST, SECOND).is_not_null()


def compare_option_type(name: str) -> Iterator[Allowed]:
    """The type of an FX option is that of the trade's first currency, or without one that of the product's."""
    allowed = allow_equal("option_type", _stated_type(name))
    yield allowed._replace(values=only_where(~_has_currency(), allowed.values))
    yield allowed._replace(
        values=only_where(_has_currency(), allowed.values),
        product_values=[_type_of_first_currency().str.to_lowercase()],
        expected=_type_of_first_currency(),
    )


def compare_reported_option_type(name: str) -> Iterator[Allowed]:
    """A report's legs have no order. If they are not in the DSB's, the type of an FX option may be of either."""
    allowed = allow_equal("option_type", _stated_type(name))
    yield allowed._replace(values=only_where(~_has_currency(), allowed.values))
    yield allowed._replace(
        values=only_where(_has_currency(), allowed.values),
        product_values=only_where(~stored("is_flipped"), allowed.product_values),
    )


def compare_being_an_option(name: str) -> Iterator[Allowed]:
    """Warns of a call or a put under a swap or a forward. It is no error, as a swap may have an option in it."""
    is_call_or_put = to_plain_spelling("option_type", col(name)).is_in(["call", "puto"])
    instrument_type = stored("instrument_type")
    yield Allowed(
        attribute="option_type",
        values=only_where(is_call_or_put, ["Option"]),
        product_values=only_where(instrument_type.is_in(["Swap", "Forward"]), [instrument_type]),
        found=col(name),
        expected=instrument_type,
        rule="trade.not_an_option",
    )


def compare_option_style(name: str) -> Iterator[Allowed]:
    """One of the styles must be the product's. ASIA is no style to the DSB, but a way to value the option."""
    listed = col(name).str.split(";")
    styles = [to_plain_spelling(name, listed.list.get(place, null_on_oob=True)) for place in range(_MOST_STYLES)]
    yield allow_equal(name, col(name))._replace(values=[pl.when(style != "asia").then(style) for style in styles])


def compare_call_currency(name: str) -> Iterator[Allowed]:
    """With the put currency, it gives the type of an FX option. Some reports fill in only one, whatever the type."""
    yield from compare_any_currency(name)
    call, put = col(name), col("put_currency")
    option_type = _type_of_first_currency()
    is_on_pair = stored(FIRST) != stored(SECOND)
    # A chooser may become a call on either currency.
    calls_first = is_on_pair & option_type.is_in(["CALL", "OPTL"])
    calls_second = is_on_pair & option_type.is_in(["PUTO", "OPTL"])
    called = [*only_where(calls_first, [stored(FIRST)]), *only_where(calls_second, [stored(SECOND)])]
    yield Allowed(
        attribute="option_type",
        values=only_where(call != put, [call]),
        product_values=called,
        found="a call on " + call,
        expected="a call on " + pl.coalesce(called),
        rule="trade.option_type",
        is_reported_elsewhere=(call != stored(FIRST)) & (call != stored(SECOND)),
    )


def note_presence(values: pl.Series) -> pl.Series:
    """Keeps only whether each cell is filled. The field is then null only where a table lacks the column."""
    return pl.select(pl.when(values.is_null()).then(lit("no")).otherwise(lit("yes"))).to_series()


def compare_option_signs(name: str) -> Iterator[Allowed]:
    """Warns of an option without any sign of one, and of a swap or forward with all of them."""
    strike, exercise_date = col("has_strike"), col("has_exercise_date")
    premium, premium_currency = col("has_premium"), col("has_premium_currency")
    has_no_sign = (strike == "no") & (exercise_date == "no") & (premium == "no") & premium_currency.ne_missing("yes")
    # A swap's upfront fee is sometimes given as a premium, but then without its currency.
    has_all_signs = (strike == "yes") & (exercise_date == "yes") & (premium_currency == "yes")
    instrument_type = stored("instrument_type")
    yield Allowed(
        attribute="instrument_type",
        values=[*only_where(has_no_sign, ["Swap", "Forward"]), *only_where(has_all_signs, ["Option"])],
        product_values=only_where(instrument_type != "Other", [instrument_type]),
        found=pl.when(has_no_sign)
        .then(lit("no strike, exercise date or premium"))
        .otherwise(lit("a strike, an exercise date and a premium")),
        expected=instrument_type,
        rule="trade.option_signs",
    )
