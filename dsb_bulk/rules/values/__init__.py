"""Checks distinct values against their domains, and brings the good ones to one spelling.

Start with `check_values`. It hands each kind of value to a `check_` function in `codes` or `numbers`. Such a function
takes a frame with `value` (as typed), `clean`, `loose`, `request` and `domain`, which `breaches` explains. It respells
`clean`, and returns the values that have changed or are wrong.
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
from .codes import check_alternative_ids, check_identifiers, check_listed, check_names, scheme_of
from .numbers import check_dates, check_decimals, check_integers, check_timestamps

col = pl.col
ValueCheck = Callable[[pl.DataFrame, Codesets], pl.DataFrame]
_CHECK_OF_KIND: dict[str, ValueCheck] = {
    "choice": check_listed,
    "code": check_listed,
    "flag": check_listed,
    "text": check_names,
    "proprietary": check_names,
    "integer": check_integers,
    "decimal": check_decimals,
    "date": check_dates,
    "timestamp": check_timestamps,
    "alternative": check_alternative_ids,
}
_CHECKED = {"number": pl.UInt32(), "domain": pl.UInt32(), "many": pl.Boolean(), "clean": pl.String()} | {
    name: FINDING[name] for name in ("value", "rule", "message", "error", "suggestion")
}
#: The `value_check` of a value that is taken as it is.
UNCHECKED = -1


class CheckedValues(NamedTuple):
    """What `check_values` returns."""

    #: The `number` and `clean` spelling of each value that changes or has a finding.
    changes: pl.DataFrame
    #: By `number`.
    findings: pl.DataFrame


def value_check(domain: Domain | None, *, loose: bool, request: bool) -> int:
    """Packs all that decides how a value is checked into one number."""
    if domain is None or domain.kind == "remark":
        return UNCHECKED
    return domain_number(domain) * 4 + loose * 2 + request


_UNPACK_VALUE_CHECK = {
    "domain": (col("value_check") // 4).cast(pl.UInt32),
    "loose": col("value_check") % 4 >= 2,
    "request": col("value_check") % 2 == 1,
}


def _split_members(lists: pl.DataFrame) -> pl.DataFrame:
    """Gives each member of a list a row. A table may write `A|B`, a JSON array, or identifiers with `;` or `,`."""
    holds_identifiers = domain_trait(lists, lambda domain: domain.kind in ("isin", "lei"))
    text = col("value").str.replace(r"""^\[\s*["'](.*)["']\s*\]$""", "$1")
    text = text.str.replace_all(r"""["']\s*,\s*["']""", MEMBERS)
    text = pl.when(holds_identifiers).then(text.str.replace_all("[;,]", MEMBERS)).otherwise(text)
    text = pl.when(LOOSE).then(text.str.replace_all(r"\s*\|\s*", RAW_MEMBERS)).otherwise("value")
    return lists.with_columns(clean=text.str.split(RAW_MEMBERS)).explode("clean").with_columns(value="clean")


def _check_of(domain: Domain) -> ValueCheck:
    return check_listed if domain.choices else _CHECK_OF_KIND.get(domain.kind, check_identifiers)


def _group_domains() -> pl.Series:
    """Returns, for each domain, the number of the first domain that it is checked together with."""
    # Each scheme of identifier has check characters of its own.
    groups = [scheme_of(domain) if _check_of(domain) is check_identifiers else _check_of(domain) for domain in DOMAINS]
    return pl.Series([groups.index(group) for group in groups])


def _run_checks(values: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """Returns the values that change, have a finding or are members of a list."""
    is_blank = (CLEAN == "") & domain_trait(values, lambda domain: domain.blank)
    is_not_applicable = CLEAN.is_in(NOT_APPLICABLE) & domain_trait(values, lambda domain: domain.not_applicable)
    means_absent = (is_blank | is_not_applicable).fill_null(False)
    values = values.with_columns(group=pl.when(~means_absent).then(_group_domains()[values["domain"]]))

    parts = [pl.DataFrame(schema=_CHECKED)]
    for (number,), group in values.partition_by("group", as_dict=True).items():
        # A value that means absent becomes null.
        checked = group.drop("clean") if number is None else _check_of(DOMAINS[number])(group, codesets)
        if checked.height:
            parts.append(conform(checked, _CHECKED))
    is_refused = col("error").fill_null(False)
    return pl.concat(parts).with_columns(clean=pl.when(~is_refused).then(CLEAN))


def _report_repeats(members: pl.DataFrame) -> pl.DataFrame:
    """Reports the members that stand twice in a list whose template forbids that."""
    is_repeat = CLEAN.is_not_null() & ~pl.struct("number", "clean").is_first_distinct()
    repeats = members.filter(is_repeat, domain_trait(members, lambda domain: not domain.repeats))
    return repeats.with_columns(rule=pl.lit("template.unique"), message=message("template.unique"), error=True)


def _join_members(members: pl.DataFrame) -> pl.DataFrame:
    """Puts each list together again, sorted."""
    lists = members.group_by("number").agg(CLEAN.drop_nulls().sort())
    return lists.with_columns(CLEAN.list.join(MEMBERS).replace("", None))


def check_values(values: pl.DataFrame, codesets: Codesets) -> CheckedValues:
    """Checks values, each of which has a `number`, a `value` and its `value_check`. A refused value becomes null."""
    values = values.select("number", "value", clean="value", **_UNPACK_VALUE_CHECK)
    is_list = domain_trait(values, lambda domain: domain.many)
    values = values.with_columns(many=is_list)
    if is_list.any():
        values = pl.concat([values.filter(~is_list), _split_members(values.filter(is_list))])
    checked = _run_checks(values, codesets)

    changes = checked["number", "clean"]
    findings = checked.drop_nulls("rule")
    if is_list.any():
        members = checked.filter("many")
        changes = pl.concat([changes.filter(~checked["many"]), _join_members(members)])
        findings = pl.concat([findings, _report_repeats(members)]).unique(["number", "rule", "value"])
    return CheckedValues(changes, findings.drop("domain", "many", "clean"))
