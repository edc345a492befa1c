"""Brings skeletons that differ only in the order of their keys to one.

Some writers put the keys of each line in another order. Every line would then have a shape, and a plan, of its own.
"""

from __future__ import annotations

import json
from functools import cache
from typing import NamedTuple

import polars as pl

#: Any other skeleton is left as it is, as a round trip through a parser might change it.
_PLAIN = r'(?-u)^(?:"\w+"[ \t]*(?::?[ \t]*\x01|:)|""|[\[\]{}, \t\r\n]|true|false|null)*$'
_ENCODER = json.JSONEncoder(sort_keys=True, separators=(",", ":"), check_circular=False)


class SortedKeys(NamedTuple):
    #: Null where the skeleton stays as it is.
    skeletons: pl.Series
    #: For each, the positions that its values had, in their new order.
    positions: pl.Series


@cache
def _count_to(count: int) -> tuple[int, ...]:
    return tuple(range(count))


def _sort_one(template: str | None, values: int) -> str | None:
    try:
        return template and _ENCODER.encode(json.loads(template % _count_to(values)))
    except (ValueError, RecursionError):
        return None


def sort_keys(skeletons: pl.Series) -> SortedKeys:
    # Each value gets its position: "$0" is a string and "#1" a number.
    templates = skeletons.set(~skeletons.str.contains(_PLAIN), None).str.replace_all('""', '"$$%d"')
    templates = templates.str.replace_all(r"[ \t]*:?[ \t]*\x01", ':"#%d"')
    counts = templates.str.count_matches("%", literal=True)
    ordered = pl.Series(list(map(_sort_one, templates.to_list(), counts.to_list())), dtype=pl.String)
    # The parser drops a repeated key without a word.
    is_whole = ordered.str.count_matches(":", literal=True) == templates.str.count_matches(":", literal=True)
    ordered = ordered.set(~is_whole.fill_null(False), None)
    positions = ordered.str.extract_all(r"[$#][0-9]+").list.eval(pl.element().str.slice(1).cast(pl.Int32))
    return SortedKeys(ordered.str.replace_all(r':"#[0-9]+"', "\x01").str.replace_all(r"\$[0-9]+", ""), positions)
