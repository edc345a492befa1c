"""Numbers, dates and times. Their ranges and patterns are those of the templates, as the catalogue declares them."""

from __future__ import annotations

import polars as pl

from ...catalog.domains import DATE
from ...reference import Codesets
from .breaches import CLEAN, LOOSE, Breach, Breaches, domain_trait

col = pl.col

#: A table may write 3 as +3 or 3.0.
_INTEGER_TEXT = pl.when(LOOSE).then(CLEAN.str.replace(r"[.,]0*$", "").str.strip_prefix("+")).otherwise(CLEAN)
#: A float, so that a number which is too large for an integer is still out of range, and not of the wrong type.
_INTEGER = pl.when(_INTEGER_TEXT.str.contains(r"^-?[0-9]+$")).then(_INTEGER_TEXT.cast(pl.Float64, strict=False))
#: UPI Rules 3 gives these messages, for terms and for the series and version of an index.
_INTEGER_BREACHES = Breaches(
    Breach("template.type", broken=col("figure").is_null(), detail="integer"),
    Breach("template.range", broken=col("figure") < col("low"), detail=pl.format("Value must be at least {}.", "low")),
    Breach("template.range", broken=col("figure") > col("high"), detail=pl.format("Value must be at most {}.", "high")),
    Breach(
        "template.range",
        broken=(col("figure") == 0) & ~col("may_be_zero"),
        detail="Value must not validate against the provided schema. Value can't be 0.",
    ),
)


def check_integers(values: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """Checks whole numbers against their range."""
    values = values.with_columns(
        figure=_INTEGER,
        low=domain_trait(values, lambda domain: domain.low, pl.Int64),
        high=domain_trait(values, lambda domain: domain.high, pl.Int64),
        may_be_zero=domain_trait(values, lambda domain: domain.zero),
    )
    values = values.with_columns(clean=col("figure").cast(pl.Int32, strict=False).cast(pl.String))
    return _INTEGER_BREACHES.report(values)


_IS_NEGATIVE = CLEAN.str.starts_with("-")
_DECIMAL_BREACHES = Breaches(
    Breach("template.type", broken=CLEAN.is_null(), detail="number"),
    Breach(
        "template.range",
        broken=col("starts_at_zero") & col("inclusive") & _IS_NEGATIVE,
        detail="Value must be at least 0.",
    ),
    Breach(
        "template.range",
        broken=col("starts_at_zero") & ~col("inclusive") & (_IS_NEGATIVE | (CLEAN == "0")),
        detail="Value must be greater than 0.",
    ),
    Breach(
        "template.range",
        broken=col("whole_digits") > col("most_digits"),
        detail=pl.format("Value must be less than 10^{} in size.", "most_digits"),
    ),
    # This limit is ours.
    Breach("number.digits", broken=(col("whole_digits") > 18) | CLEAN.str.contains(r"\.[0-9]{41}")),
    # A multiplier or strike is below 10^17. This rests on the DSB's ISIN product definitions of 2019.
    Breach("number.size", broken=col("whole_digits") > 17),
)


def check_decimals(values: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """Checks multipliers and strikes. They stay text and are never rounded, as they are part of an ISIN's identity."""
    clean = plain_decimal(values["clean"])
    values = values.with_columns(
        clean=clean,
        whole_digits=pl.lit(clean).str.extract(r"^-?0?([0-9]*)").str.len_bytes(),
        # Every bound is zero or a power of ten, so counting digits compares exactly.
        most_digits=domain_trait(values, lambda domain: domain.high and len(str(domain.high)) - 1, pl.Int64),
        starts_at_zero=domain_trait(values, lambda domain: domain.low == 0),
        inclusive=domain_trait(values, lambda domain: domain.inclusive),
    )
    return _DECIMAL_BREACHES.report(values)


_DATE_BREACHES = Breaches(
    Breach(
        "template.pattern",
        broken=~CLEAN.str.contains(f"^{DATE.pattern}$"),
        detail=f"^{DATE.pattern}$. Give a real day, written as 2030-06-14",
    ),
    Breach(
        "date.invalid",
        broken=CLEAN.str.to_date("%Y-%m-%d", strict=False).is_null() | CLEAN.str.starts_with("0000"),
        detail="date: the calendar has no such day",
    ),
)


def check_dates(values: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """Checks dates. Beside the templates' 2030-06-14, the 20300614 of ISIN Definitions 5 is taken."""
    with_hyphens = CLEAN.str.replace(r"^([0-9]{4})([0-9]{2})([0-9]{2})$", "$1-$2-$3")
    return _DATE_BREACHES.report(values.with_columns(clean=with_hyphens))


_TIMESTAMP_FORMAT = "%Y-%m-%dT%H:%M:%S%.f"
_USUAL_TIMESTAMP = r"^[1-9][0-9]{3}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-5][0-9]$"
_TIMESTAMP_BREACHES = Breaches(
    Breach("date.invalid", broken=CLEAN.is_null(), detail="date and time, such as 2030-06-14T09:30:00")
)


def parse_timestamps(clean: pl.Series) -> pl.Series:
    """Reads timestamps in their clean spelling. One that is no real moment becomes null."""
    # polars is several times as fast with a format that has no fraction.
    has_fraction = clean.str.contains(".", literal=True).any()
    time_format = _TIMESTAMP_FORMAT if has_fraction else _TIMESTAMP_FORMAT.removesuffix("%.f")
    return clean.str.to_datetime(time_format, time_unit="us", strict=False, cache=False)


def _are_usual_timestamps(values: pl.DataFrame) -> bool:
    """Tells whether all values are spelt as the DSB spells them, and so need no change."""
    clean = values["clean"]
    return clean.str.contains(_USUAL_TIMESTAMP).all() and not parse_timestamps(clean).has_nulls()


def check_timestamps(values: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """Checks timestamps. The DSB's have no zone and are in UTC, so one that has a zone is moved to UTC."""
    if _are_usual_timestamps(values):
        return values.clear()
    text = CLEAN.str.replace(" ", "T")
    # A date alone means midnight, and a time may lack its seconds.
    text = text.str.replace(r"^(.{10})$", "${1}T00:00").str.replace(r"^(.{16})$", "${1}:00")
    without_zone = text.str.to_datetime(_TIMESTAMP_FORMAT, strict=False, time_unit="us")
    with_zone = text.str.replace("Z$", "+00:00").str.to_datetime(
        f"{_TIMESTAMP_FORMAT}%#z", strict=False, time_unit="us"
    )
    moment = pl.coalesce(without_zone, with_zone.dt.replace_time_zone(None))
    # polars would take 24-05-01 for a day in the year 24, and the record would lose to every other version.
    has_whole_year = CLEAN.str.contains(r"^[0-9]{4}-") & moment.dt.year().is_between(1, 9999)
    values = values.with_columns(clean=pl.when(has_whole_year).then(moment.dt.to_string(_TIMESTAMP_FORMAT)))
    return _TIMESTAMP_BREACHES.report(values)


_PLAIN_DECIMAL = r"^-?(0\.[0-9]*[1-9]|[1-9][0-9]*(\.[0-9]*[1-9])?)$"
_ANY_DECIMAL = r"^(?<sign>[-+]?)(?<whole>[0-9]*)\.?(?<fraction>[0-9]*)(?:[eE](?<exponent>[-+]?[0-9]+))?$"


def plain_decimal(text: pl.Series) -> pl.Series:
    """Writes numbers without exponent, plus sign or idle zeros. A text that is no number becomes null."""
    if text.str.contains(_PLAIN_DECIMAL).all():
        return text
    # Any exponent beyond 400 is refused for its digits, so the exact figure does not matter.
    exponent = col("exponent").cast(pl.Float64).fill_null(0).clip(-400, 400).cast(pl.Int64)
    # The exponent moves the point among the digits, perhaps beyond either end of them.
    point = col("whole").str.len_bytes().cast(pl.Int64) + exponent
    parts = text.str.extract_groups(_ANY_DECIMAL).struct.unnest()
    parts = parts.with_columns(digits=col("whole") + col("fraction"), before=point.clip(0), zeros=(-point).clip(0))

    padded = col("digits").str.pad_end(col("before"), "0")
    padded = padded.str.pad_start(padded.str.len_bytes() + col("zeros"), "0")
    whole = padded.str.head(col("before")).str.strip_chars_start("0").str.pad_start(1, "0")
    fraction = padded.str.slice(col("before"))
    parts = parts.with_columns(size=(whole + "." + fraction).str.strip_chars_end("0").str.strip_suffix("."))

    is_negative = (col("sign") == "-") & (col("size") != "0")
    sign = pl.when(is_negative).then(pl.lit("-")).otherwise(pl.lit(""))
    return parts.select(pl.when(col("digits") != "").then(sign + col("size"))).to_series()
