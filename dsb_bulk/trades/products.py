"""What trades state of their products, restated and then held against the stored records."""

from __future__ import annotations

from collections.abc import Iterable

import polars as pl

from ..catalog import product_code_from_header
from ..catalog.columns import ATTRIBUTES, HEADER, TERMS, component_columns
from ..catalog.underliers import LEGS
from ..columnar import conform, non_empty_columns
from ..reference import Codesets
from ..rules.registry import RULES, message
from .batches import Layout
from .compare import CHARACTERISTICS, CURRENCIES, Comparison, list_comparisons
from .restate import UNDERLIER_SOURCES, restate_trades

col, lit = pl.col, pl.lit
TRADE_FINDING = {"row_index": pl.UInt32()} | dict.fromkeys(
    ("rule", "severity", "attribute", "expected", "found", "message", "suggestion"), pl.String()
)
#: What every comparison of a trade with its product may look at.
_ALWAYS = (*HEADER[:3], "classification_type", *CURRENCIES, "settlement_currency", "delivery_type", "notional_schedule")
_OF_REPORTS = ("other_settlement_currency", "scheduled_amounts", "other_scheduled_amounts", "contract_type")
_OF_LEGS = {name for leg in LEGS for name in (leg.characteristic, *leg.members, *leg.details)}
_OF_LEGS |= {name for name in ATTRIBUTES if name.endswith("_product")}


def list_product_columns(stated: list[str]) -> list[str]:
    """The columns of a stored record that are needed to judge trades which state these."""
    names = set(stated)
    if not names.isdisjoint(UNDERLIER_SOURCES) or not names.isdisjoint(_OF_LEGS):
        names |= _OF_LEGS
    if "effective_date" in names:
        names |= {"expiry_date", "term_of_contract_value"}
    for term in (term for term in TERMS if names & {f"{term}_value", f"{term}_unit"}):
        names |= {f"{term}_value", f"{term}_unit"}
    if names & ATTRIBUTES.keys() - set(_ALWAYS):
        names |= {*CHARACTERISTICS, "underlying_instrument_upi"}
    names = {each for name in names for each in component_columns(name)}
    return [*_ALWAYS, *(name for name in ATTRIBUTES if name in names and name not in _ALWAYS)]


def collect_findings(frame: pl.DataFrame, comparisons: Iterable[Comparison]) -> pl.DataFrame:
    found = [pl.DataFrame(schema=TRADE_FINDING)]
    for rule, attribute, fails, expected, value, detail in comparisons:
        columns = [expected.alias("expected"), value.alias("found"), message(rule, detail).alias("message")]
        rows = frame.select(fails.fill_null(False)).to_series()
        if rows.any():
            hits = frame.lazy().filter(rows).select("row_index", *columns).collect()
            named = hits.with_columns(
                rule=lit(rule), severity=lit(RULES[rule].severity), attribute=lit(attribute, pl.String)
            )
            found.append(conform(named, TRADE_FINDING))
    return pl.concat(found)


def compare_with_products(
    stated: pl.DataFrame, products: pl.DataFrame, layout: Layout, codesets: Codesets
) -> pl.DataFrame:
    """The findings of each trade against the record in the same row. `stated` has the trades' `row_index`."""
    names = non_empty_columns(stated, (name for name in stated.columns if name != "row_index"))
    if not names:
        return pl.DataFrame(schema=TRADE_FINDING)
    needed = list_product_columns(names)
    sources = [f"{name}_source" for name in UNDERLIER_SOURCES if name in names]
    text = dict.fromkeys((*needed, *names, *sources, *_OF_REPORTS), pl.String())
    records = conform(products, dict.fromkeys((*needed, *CHARACTERISTICS, "underlying_instrument_upi"), pl.String()))
    frame = conform(stated, {"row_index": pl.UInt32()} | text).hstack(records.rename(lambda name: f"stored_{name}"))
    frame = frame.hstack(products.select(product_code_from_header(), "is_partial"))
    frame = restate_trades(frame, codesets, is_plain_table=layout == "table")
    return collect_findings(frame, list_comparisons(non_empty_columns(frame, text), layout))
