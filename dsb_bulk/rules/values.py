"""Judges distinct values against their domains, and brings the good ones to one spelling.

Each function takes a frame with `value` (as typed), `clean`, `loose` (it came from a table), `request` and `domain`
(a place in the list of domains), and adds the first rule that the value breaks.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import polars as pl
import pyarrow as pa

from ..catalog.columns import MEMBERS
from ..catalog.domains import OLD_SPELLINGS, UPI, Domain
from ..columnar.frames import nulls
from ..reference import Codesets
from . import identifiers
from .registry import RULES
from .suggestions import suggest

CLEAN, LOOSE, REQUEST = pl.col("clean"), pl.col("loose"), pl.col("request")
#: Ties between suggested currencies go to the most traded.
_FIRST_CHOICES = ("USD", "EUR", "JPY", "GBP", "CHF", "AUD", "CAD", "CNY")
_OWN_PATTERNS = {"ISIN": "EZ[A-Z0-9]{9}[0-9]", "UPI": UPI.pattern}


def _folded(text: pl.Expr) -> pl.Expr:
    return text.str.to_lowercase().str.replace_all(r"[\s_]+", "")


def _verdict(frame: pl.DataFrame, *checks: tuple[pl.Expr, str, pl.Expr | str]) -> pl.DataFrame:
    """Each check is a condition, the rule that it breaks and the detail for its message. Null is no breach."""
    rule: Any = pl
    for number, (broken, _, _) in enumerate(checks):
        rule = rule.when(broken).then(number)
    frame = frame.with_columns(check=rule)
    if frame["check"].null_count() == frame.height:
        return frame
    described: Any = pl
    for number, (_, name, detail) in enumerate(checks):
        before, blank, after = RULES[name].message.partition("{}")
        filling = detail if isinstance(detail, pl.Expr) else pl.lit(detail)
        message = pl.concat_str(pl.lit(before), filling, pl.lit(after)) if blank else pl.lit(before)
        severity = RULES[name].severity
        error = REQUEST if severity == "request" else pl.lit(severity == "error")
        described = described.when(pl.col("check") == number).then(
            pl.struct(rule=pl.lit(name), message=message, error=error)
        )
    return frame.with_columns(described.alias("verdict")).unnest("verdict")


@dataclass
class Judge:
    domains: list[Domain]
    codesets: Codesets

    def trait(self, of: Callable[[Domain], Any], dtype: Any) -> pl.Expr:
        """A property of each value's domain."""
        return pl.lit(pl.Series([of(domain) for domain in self.domains], dtype=dtype)).gather(pl.col("domain"))

    def _choices(self, domain: Domain) -> list[str]:
        return self.codesets.codes(domain.source) if domain.kind == "code" else list(domain.choices)

    def listed(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Enumerations and code lists."""
        choices = {number: self._choices(self.domains[number]) for number in frame["domain"].unique()}
        table = (
            pl.DataFrame(
                {"domain": list(choices), "listed": list(choices.values())},
                schema={"domain": frame.schema["domain"], "listed": pl.List(pl.String)},
            )
            .explode("listed")
            .drop_nulls()
            .unique()
        )
        old = CLEAN.replace(OLD_SPELLINGS)
        frame = frame.with_columns(clean=old).join(table.with_columns(clean="listed"), ["domain", "clean"], "left")
        if frame["listed"].null_count() == 0:
            return frame
        by_fold = table.select("domain", fold=_folded(pl.col("listed")), respelt="listed").unique(
            ["domain", "fold"], keep="none"
        )
        old_folds = {old.lower().replace(" ", ""): new.lower() for old, new in OLD_SPELLINGS.items()}
        free = self.trait(lambda domain: domain.kind == "text", pl.Boolean)
        frame = (
            frame.with_columns(fold=pl.when(LOOSE | free).then(_folded(CLEAN).replace(old_folds)))
            .join(by_fold, ["domain", "fold"], "left")
            .with_columns(listed=pl.coalesce("listed", "respelt"), clean=pl.coalesce("listed", "respelt", "clean"))
        )
        unlisted = pl.col("listed").is_null() & ~free
        coded = self.trait(lambda domain: domain.kind == "code", pl.Boolean)
        closed = self.trait(lambda domain: domain.kind == "code" and self.codesets.complete(domain.source), pl.Boolean)
        garbled = ~CLEAN.str.contains(
            self.trait(lambda domain: rf"^({domain.pattern or '[^|[:cntrl:]]+'})$", pl.String)
        )
        source = self.trait(lambda domain: domain.source.replace(" ", " and ").replace("-", " "), pl.String)
        possible = self.trait(lambda domain: f"possible values: [{', '.join(domain.choices)}]", pl.String)
        frame = _verdict(
            frame,
            (unlisted & ~coded, "template.enum", possible),
            (unlisted & ((closed & REQUEST) | garbled), "template.enum", "possible values: the list of " + source),
            (
                unlisted,
                "codeset.unlisted",
                source + pl.when(closed).then(pl.lit("")).otherwise(pl.lit(", which is incomplete")),
            ),
        )
        wrong = frame.with_row_index("place").filter(unlisted)["place", "domain", "clean"]
        suggestions = nulls(pl.String, frame.height)
        for (number,), part in wrong.partition_by("domain", as_dict=True).items():
            likeliest = sorted(choices[number], key=lambda code: code not in _FIRST_CHOICES)
            suggestions.scatter(part["place"], suggest(part["clean"], likeliest))
        return frame.with_columns(suggestion=suggestions)

    def named(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Free text, and proprietary indices."""
        own = self.trait(lambda domain: domain.kind == "proprietary", pl.Boolean)
        garbled = (~CLEAN.str.contains(rf"^[^{MEMBERS}[:cntrl:]]+$"), "value.text", "")
        if "proprietary-indices" not in self.codesets:
            return _verdict(frame, garbled, (own, "unchecked.proprietary_index", ""))
        table = self.codesets.rows("proprietary-indices")
        classes = table.select(_folded(pl.col("asset_class")) + " " + pl.col("code")).to_series().implode()
        asset_class = self.trait(lambda domain: domain.source, pl.String)
        valid = (
            (_folded(asset_class) + " " + CLEAN).is_in(classes)
            | ("other " + CLEAN).is_in(classes)
            | ((asset_class == "") & CLEAN.is_in(table["code"].implode()))
        )
        return _verdict(frame, garbled, (own & ~valid, "underlier.proprietary_index", asset_class))

    def integers(self, frame: pl.DataFrame) -> pl.DataFrame:
        text = pl.when(LOOSE).then(CLEAN.str.replace(r"[.,]0*$", "").str.strip_prefix("+")).otherwise(CLEAN)
        frame = frame.with_columns(
            figure=pl.when(text.str.contains(r"^-?[0-9]+$")).then(text.cast(pl.Float64, strict=False))
        )
        number = pl.col("figure")
        low, high = self.trait(lambda domain: domain.low, pl.Int64), self.trait(lambda domain: domain.high, pl.Int64)
        return _verdict(
            frame.with_columns(clean=number.cast(pl.Int32, strict=False).cast(pl.String)),
            (number.is_null(), "template.type", "integer"),
            (number < low, "template.range", pl.format("Value must be at least {}.", low)),
            (number > high, "template.range", pl.format("Value must be at most {}.", high)),
            (
                (number == 0) & ~self.trait(lambda domain: domain.zero, pl.Boolean),
                "template.range",
                "Value must not validate against the provided schema. Value can't be 0.",
            ),
        )

    def decimals(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Digits are moved, never rounded: they are part of an ISIN's identity."""
        frame = frame.with_columns(clean=plain_decimal(frame["clean"]))
        whole = CLEAN.str.extract(r"^-?0?([0-9]*)").str.len_bytes()
        negative, zero = CLEAN.str.starts_with("-"), CLEAN == "0"
        # Every bound is zero or a power of ten, so counting digits compares exactly.
        digits = self.trait(lambda domain: domain.high and len(str(domain.high)) - 1, pl.Int64)
        positive = self.trait(lambda domain: domain.low == 0, pl.Boolean)
        inclusive = self.trait(lambda domain: domain.inclusive, pl.Boolean)
        return _verdict(
            frame,
            (CLEAN.is_null(), "template.type", "number"),
            (positive & (negative | (zero & ~inclusive)), "template.range", "Value must be greater than 0."),
            (whole > digits, "template.range", pl.format("Value must be less than 10^{} in size.", digits)),
            ((whole > 18) | CLEAN.str.contains(r"\.[0-9]{41}"), "number.digits", ""),
            (whole > 17, "number.size", ""),
        )

    def dates(self, frame: pl.DataFrame) -> pl.DataFrame:
        frame = frame.with_columns(clean=CLEAN.str.replace(r"^([0-9]{4})([0-9]{2})([0-9]{2})$", "$1-$2-$3"))
        return _verdict(
            frame,
            (~CLEAN.str.contains(r"^[0-9]{4}-[0-9]{2}-[0-9]{2}$"), "template.pattern", "^[0-9]{4}-[0-9]{2}-[0-9]{2}$"),
            (CLEAN.str.to_date("%Y-%m-%d", strict=False).is_null() | CLEAN.str.starts_with("0000"), "date.invalid", ""),
        )

    def timestamps(self, frame: pl.DataFrame) -> pl.DataFrame:
        """The DSB's have no zone and are UTC, so one that has a zone is moved to UTC."""
        # The usual spelling needs no change. Arrow would take the year 0, so early years go the long way.
        if frame.select((CLEAN.str.len_bytes() == len("YYYY-MM-DDThh:mm:ss")) & (CLEAN >= "1")).to_series().all():
            with suppress(pa.ArrowInvalid):
                moments(frame["clean"])
                return frame
        text = CLEAN.str.replace(" ", "T").str.replace(r"^(.{10})$", "${1}T00:00").str.replace(r"^(.{16})$", "${1}:00")
        zoned = text.str.replace("Z$", "+00:00").str.to_datetime(
            "%Y-%m-%dT%H:%M:%S%.f%#z", strict=False, time_unit="us"
        )
        moment = pl.coalesce(
            text.str.to_datetime("%Y-%m-%dT%H:%M:%S%.f", strict=False, time_unit="us"), zoned.dt.replace_time_zone(None)
        )
        # polars would take 24-05-01 for a day in the year 24, and the record would lose to every other version.
        whole_year = CLEAN.str.contains(r"^[0-9]{4}-") & moment.dt.year().is_between(1, 9999)
        frame = frame.with_columns(clean=pl.when(whole_year).then(moment.dt.to_string("%Y-%m-%dT%H:%M:%S%.f")))
        return _verdict(frame, (CLEAN.is_null(), "date.invalid", ""))

    def _checked(self, frame: pl.DataFrame, kind: str, pattern: str) -> pl.DataFrame:
        """Adds `formed`, and `passes`: whether the check characters are right, null where there are none."""
        if frame["loose"].any():
            frame = frame.with_columns(clean=pl.when(LOOSE).then(CLEAN.str.to_uppercase()).otherwise(CLEAN))
        formed = frame["clean"].str.contains(f"^{pattern}$")
        checkable = formed & (frame["clean"] != "OTHER")
        stand_in = pl.when(checkable).then(CLEAN).otherwise(pl.lit("0" * (20 if kind == "lei" else 12)))
        passes = identifiers.passes(kind, frame.select(stand_in).to_series())
        return frame.with_columns(formed=formed, passes=pl.when(checkable).then(passes))

    def identifiers(self, frame: pl.DataFrame) -> pl.DataFrame:
        """ISINs, LEIs and UPIs, all of one domain."""
        domain, formed, passes = self.domains[frame["domain"][0]], pl.col("formed"), pl.col("passes")
        if domain.kind == "identifier":
            frame = self._checked(frame, domain.source.lower(), _OWN_PATTERNS[domain.source])
            return _verdict(
                frame, (~formed, "identifier.format", domain.source), (~passes, "identifier.check_digit", domain.source)
            )
        frame = self._checked(frame, domain.kind, domain.pattern)
        shown = f"^{'(?!(EZ|QZ))' if domain.listed else ''}{domain.pattern}$"
        if domain.kind != "isin":
            rule = "lei.checksum" if domain.kind == "lei" else "upi.check_digit"
            return _verdict(frame, (~formed, "template.pattern", shown), (~passes, rule, ""))
        prefix = CLEAN.str.head(2)
        return _verdict(
            frame,
            (
                ~formed | (prefix.is_in(["EZ", "QZ"]) & domain.listed),
                "template.pattern" if domain.templated else "isin.format",
                shown,
            ),
            (~passes, "isin.check_digit", ""),
            (passes & ~prefix.is_in(self.codesets.codes("isin-prefixes")), "isin.prefix", ""),
        )

    def alternatives(self, frame: pl.DataFrame) -> pl.DataFrame:
        """RIC, FIGI, CUSIP and SEDOL become the ISIN that the user's table gives."""
        source = pl.col("source")
        table = self.codesets.rows("alternative-identifiers").select(source.str.to_uppercase(), "isin", clean="code")
        frame = frame.with_columns(source=self.trait(lambda domain: domain.source, pl.String))
        frame = frame.join(table, ["source", "clean"], "left").with_columns(clean="isin")
        frame = self._checked(frame.with_columns(CLEAN.fill_null("")), "isin", "[A-Z]{2}[A-Z0-9]{9}[0-9]")
        permitted = self.codesets.rows("permitted-sources")["source"].str.to_uppercase().implode()
        return _verdict(
            frame,
            (~source.is_in(permitted) & ("permitted-sources" in self.codesets), "underlier.no_permission", source),
            (pl.col("isin").is_null(), "underlier.no_mapping", pl.col("value")),
            (~pl.col("passes").fill_null(False), "isin.check_digit", ""),
        )

    def by_kind(self, domain: Domain) -> Callable[[pl.DataFrame], pl.DataFrame]:
        if domain.kind in ("choice", "code", "flag") or domain.choices:
            return self.listed
        return {
            "text": self.named,
            "proprietary": self.named,
            "integer": self.integers,
            "decimal": self.decimals,
            "date": self.dates,
            "timestamp": self.timestamps,
            "alternative": self.alternatives,
        }.get(domain.kind, self.identifiers)


def moments(text: pl.Series) -> pl.Series:
    """Strict ISO timestamps, which Arrow parses faster than polars."""
    return pl.Series(text.to_arrow(compat_level=pl.CompatLevel.oldest()).cast(pa.timestamp("us")))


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
