"""Checks distinct values against their domains, and brings the good ones to one spelling.

Each `check_` function takes a frame with `value` (as typed), `clean`, `loose` (it came from a table), `request` and
`domain` (its number). It respells `clean`, and adds the first rule that the value breaks.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import polars as pl

from ...catalog.columns import MEMBERS
from ...catalog.domains import NOT_APPLICABLE, Domain
from ...columnar import conform
from ...readers.cells import RAW_MEMBERS
from ...reference import Codesets
from ..registry import FINDING, message
from .breaches import CLEAN, DOMAINS, LOOSE, domain_number, domain_trait
from .codes import check_alternative_ids, check_identifiers, check_listed, check_names
from .numbers import check_dates, check_decimals, check_integers, check_timestamps

Check = Callable[[pl.DataFrame, Codesets], pl.DataFrame]
_CHECKS: dict[str, Check] = {
    **dict.fromkeys(("choice", "code", "flag"), check_listed),
    **dict.fromkeys(("text", "proprietary"), check_names),
    "integer": check_integers,
    "decimal": check_decimals,
    "date": check_dates,
    "timestamp": check_timestamps,
    "alternative": check_alternative_ids,
}
_CHECKED = {"number": pl.UInt32(), "domain": pl.Int32(), "clean": pl.String()} | {
    name: FINDING[name] for name in ("value", "rule", "message", "error", "suggestion")
}
#: The reading of a value that is taken as it is.
UNCHECKED = -1


class CheckedValues(NamedTuple):
    #: The `number` and `clean` spelling of each value that changes or has a finding.
    changes: pl.DataFrame
    #: By `number`.
    findings: pl.DataFrame


def value_check(domain: Domain | None, *, loose: bool, request: bool) -> int:
    """One number for all that decides how a value is checked."""
    return domain_number(domain) * 4 + loose * 2 + request if domain and domain.kind != "remark" else UNCHECKED


def _split_members(lists: pl.DataFrame) -> pl.DataFrame:
    """One row for each member of a list. A table may write `A|B`, a JSON array, or identifiers with `;` or `,`."""
    value, of_identifiers = pl.col("value"), domain_trait(lambda domain: domain.kind in ("isin", "lei"))
    bare = value.str.replace(r"""^\[\s*["'](.*)["']\s*\]$""", "$1").str.replace_all(r"""["']\s*,\s*["']""", MEMBERS)
    bare = pl.when(of_identifiers).then(bare.str.replace_all("[;,]", MEMBERS)).otherwise(bare)
    text = pl.when(LOOSE).then(bare.str.replace_all(r"\s*\|\s*", RAW_MEMBERS)).otherwise(value)
    return lists.with_columns(clean=text.str.split(RAW_MEMBERS)).explode("clean").with_columns(value="clean")


def _run_checks(values: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """The values that change, have a finding or are members of a list."""
    is_blank = (CLEAN == "") & domain_trait(lambda domain: domain.blank)
    means_absent = is_blank | (CLEAN.is_in(NOT_APPLICABLE) & domain_trait(lambda domain: domain.not_applicable))
    checks = [check_listed if each.choices else _CHECKS.get(each.kind, check_identifiers) for each in DOMAINS]
    # Identifiers are checked one domain at a time. Other domains that have one check go through it together.
    turns = [number if check == check_identifiers else checks.index(check) for number, check in enumerate(checks)]
    turn = pl.when(~means_absent.fill_null(False)).then(pl.lit(pl.Series(turns)).gather(pl.col("domain")))
    parts = [pl.DataFrame(schema=_CHECKED)]
    for (number,), part in values.with_columns(turn=turn).partition_by("turn", as_dict=True).items():
        part = part.with_columns(clean=pl.lit(None, pl.String)) if number is None else checks[number](part, codesets)
        notable = part["clean"].ne_missing(part["value"]) | part["many"]
        notable = notable | part["rule"].is_not_null() if "rule" in part else notable
        if notable.any():
            parts.append(conform(part.filter(notable), _CHECKED))
    return pl.concat(parts).with_columns(clean=pl.when(~pl.col("error").fill_null(False)).then(CLEAN))


def check_values(values: pl.DataFrame, codesets: Codesets) -> CheckedValues:
    """`values` has a `number`, a `value` and its `reading`. A refused value becomes null; a list is sorted."""
    code, many = pl.col("value_check"), domain_trait(lambda domain: domain.many)
    values = values.select("number", "value", domain=code // 4, loose=code % 4 >= 2, request=code % 2 == 1)
    values = values.with_columns(clean="value", many=many)
    if (lists := values.filter("many")).height:
        values = pl.concat([values.filter(~pl.col("many")), _split_members(lists)], rechunk=True)
    checked = _run_checks(values, codesets)

    members = checked.filter(many)
    is_repeat = CLEAN.is_not_null() & ~pl.struct("number", "clean").is_first_distinct()
    repeats = members.filter(is_repeat, domain_trait(lambda domain: not domain.repeats))
    repeats = repeats.with_columns(rule=pl.lit("template.unique"), message=message("template.unique"), error=True)
    lists = members.group_by("number").agg(CLEAN.drop_nulls().sort())
    lists = lists.with_columns(CLEAN.list.join(MEMBERS).replace("", None))
    findings = pl.concat([checked.drop_nulls("rule"), repeats]).unique(["number", "rule", "value"])
    return CheckedValues(pl.concat([checked.filter(~many)["number", "clean"], lists]), findings.drop("domain", "clean"))
