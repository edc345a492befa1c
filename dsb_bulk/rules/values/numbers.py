"""Numbers, dates and times."""

from __future__ import annotations

from contextlib import suppress

import polars as pl

from ...catalog.domains import DATE
from ...columnar import parse_timestamps
from ...reference import Codesets
from .breaches import CLEAN, LOOSE, Breach, domain_trait, report_first


def check_integers(frame: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    text = pl.when(LOOSE).then(CLEAN.str.replace(r"[.,]0*$", "").str.strip_prefix("+")).otherwise(CLEAN)
    frame = frame.with_columns(
        figure=pl.when(text.str.contains(r"^-?[0-9]+$")).then(text.cast(pl.Float64, strict=False))
    )
    number = pl.col("figure")
    low, high = domain_trait(lambda domain: domain.low, pl.Int64), domain_trait(lambda domain: domain.high, pl.Int64)
    return report_first(
        frame.with_columns(clean=number.cast(pl.Int32, strict=False).cast(pl.String)),
        Breach("template.type", number.is_null(), "integer"),
        Breach("template.range", number < low, pl.format("Value must be at least {}.", low)),
        Breach("template.range", number > high, pl.format("Value must be at most {}.", high)),
        Breach(
            "template.range",
            (number == 0) & ~domain_trait(lambda domain: domain.zero),
            "Value must not validate against the provided schema. Value can't be 0.",
        ),
    )


def check_decimals(frame: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """Digits are moved, never rounded: they are part of an ISIN's identity."""
    frame = frame.with_columns(clean=plain_decimal(frame["clean"]))
    whole = CLEAN.str.extract(r"^-?0?([0-9]*)").str.len_bytes()
    negative, zero = CLEAN.str.starts_with("-"), CLEAN == "0"
    # Every bound is zero or a power of ten, so counting digits compares exactly.
    digits = domain_trait(lambda domain: domain.high and len(str(domain.high)) - 1, pl.Int64)
    positive = domain_trait(lambda domain: domain.low == 0)
    inclusive = domain_trait(lambda domain: domain.inclusive)
    return report_first(
        frame,
        Breach("template.type", CLEAN.is_null(), "number"),
        Breach("template.range", positive & inclusive & negative, "Value must be at least 0."),
        Breach("template.range", positive & ~inclusive & (negative | zero), "Value must be greater than 0."),
        Breach("template.range", whole > digits, pl.format("Value must be less than 10^{} in size.", digits)),
        Breach("number.digits", (whole > 18) | CLEAN.str.contains(r"\.[0-9]{41}")),
        Breach("number.size", whole > 17),
    )


def check_dates(frame: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    frame = frame.with_columns(clean=CLEAN.str.replace(r"^([0-9]{4})([0-9]{2})([0-9]{2})$", "$1-$2-$3"))
    pattern = f"^{DATE.pattern}$"
    is_no_day = CLEAN.str.to_date("%Y-%m-%d", strict=False).is_null() | CLEAN.str.starts_with("0000")
    return report_first(
        frame,
        Breach("template.pattern", ~CLEAN.str.contains(pattern), f"{pattern}. Give a real day, written as 2030-06-14"),
        Breach("date.invalid", is_no_day, "date: the calendar has no such day"),
    )


def check_timestamps(frame: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """The DSB's have no zone and are UTC, so one that has a zone is moved to UTC."""
    # The usual spelling needs no change. Arrow would take the year 0, so early years go the long way.
    if frame.select((CLEAN.str.len_bytes() == len("YYYY-MM-DDThh:mm:ss")) & (CLEAN >= "1")).to_series().all():
        with suppress(ValueError):
            parse_timestamps(frame["clean"])
            return frame
    text = CLEAN.str.replace(" ", "T").str.replace(r"^(.{10})$", "${1}T00:00").str.replace(r"^(.{16})$", "${1}:00")
    zoned = text.str.replace("Z$", "+00:00").str.to_datetime("%Y-%m-%dT%H:%M:%S%.f%#z", strict=False, time_unit="us")
    moment = pl.coalesce(
        text.str.to_datetime("%Y-%m-%dT%H:%M:%S%.f", strict=False, time_unit="us"), zoned.dt.replace_time_zone(None)
    )
    # polars would take 24-05-01 for a day in the year 24, and the record would lose to every other version.
    whole_year = CLEAN.str.contains(r"^[0-9]{4}-") & moment.dt.year().is_between(1, 9999)
    frame = frame.with_columns(clean=pl.when(whole_year).then(moment.dt.to_string("%Y-%m-%dT%H:%M:%S%.f")))
    return report_first(frame, Breach("date.invalid", CLEAN.is_null(), "date and time, such as 2030-06-14T09:30:00"))


def plain_decimal(text: pl.Series) -> pl.Series:
    """A number without exponent, plus sign or idle zeros; null if the text is no number."""
    if text.str.contains(r"^-?(0\.[0-9]*[1-9]|[1-9][0-9]*(\.[0-9]*[1-9])?)$").all():
        return text
    parts = text.str.extract_groups(r"^(?<sign>[-+]?)(?<whole>[0-9]*)\.?(?<part>[0-9]*)(?:[eE](?<power>[-+]?[0-9]+))?$")
    digits = pl.col("whole") + pl.col("part")
    # Any power beyond this is refused for its digits, so the exact figure does not matter.
    power = pl.col("power").cast(pl.Float64).fill_null(0).clip(-400, 400).cast(pl.Int64)
    point = pl.col("whole").str.len_bytes().cast(pl.Int64) + power
    padded = digits.str.pad_end(point.clip(0), "0")
    padded = padded.str.pad_start(padded.str.len_bytes() + (-point).clip(0), "0")
    whole = padded.str.head(point.clip(0)).str.strip_chars_start("0").str.pad_start(1, "0")
    size = (whole + "." + padded.str.slice(point.clip(0))).str.strip_chars_end("0").str.strip_suffix(".")
    sign = pl.when(pl.col("sign") == "-", size != "0").then(pl.lit("-")).otherwise(pl.lit(""))
    return parts.struct.unnest().select(pl.when(digits != "").then(sign + size)).to_series()
