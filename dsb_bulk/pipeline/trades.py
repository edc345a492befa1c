"""Trades through the stages of `verify`: their identifiers, then what they state of their products."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import polars as pl

from ..catalog import ISIN_LEVEL, UPI_LEVEL, product_code_from_header
from ..catalog.columns import ATTRIBUTES, HEADER, spread
from ..catalog.underliers import LEGS
from ..columnar import conform
from ..normalize.terms import TERMS
from ..normalize.trades import UNDERLIER_SOURCES, restate_trades
from ..readers.trades.batches import TRADE, Layout
from ..reference import Codesets
from ..rules.registry import RULES, message
from ..rules.trades import CHARACTERISTICS, CURRENCIES, Comparison, list_comparisons
from .answers import choose_identifier, is_otc, is_stored, live_dsb_upi

col, lit = pl.col, pl.lit
TRADE_FINDING = {"row_index": pl.UInt32()} | dict.fromkeys(
    ("rule", "severity", "attribute", "expected", "found", "message", "suggestion"), pl.String()
)
#: What every comparison of a trade with its product may look at.
_ALWAYS = (*HEADER[:3], "classification_type", *CURRENCIES, "settlement_currency", "delivery_type", "notional_schedule")
_OF_REPORTS = ("other_settlement_currency", "scheduled_amounts", "other_scheduled_amounts", "contract_type")
_OF_LEGS = {name for leg in LEGS for name in (leg.characteristic, *leg.members, *leg.details)}
_OF_LEGS |= {name for name in ATTRIBUTES if name.endswith("_product")}


class CheckedTrades(NamedTuple):
    #: Row for row: `identifier`, `verdict`, `reason`, and `suggestion` where the identifiers themselves give one.
    #: `needs_search` marks those that disagree, and whose product is not known.
    verdicts: pl.DataFrame
    findings: pl.DataFrame


def list_stated(columns: Iterable[str]) -> list[str]:
    return [name for name in columns if name not in TRADE]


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
    names = {each for name in names for each in spread(name)}
    return [*_ALWAYS, *(name for name in ATTRIBUTES if name in names and name not in _ALWAYS)]


def _collect_findings(frame: pl.DataFrame, comparisons: Iterable[Comparison]) -> pl.DataFrame:
    found = [pl.DataFrame(schema=TRADE_FINDING)]
    for rule, attribute, fails, expected, value, detail in comparisons:
        columns = [expected.alias("expected"), value.alias("found"), message(rule, detail).alias("message")]
        rows = frame.select(fails.fill_null(False)).to_series()
        if rows.any():
            hits = frame.lazy().filter(rows).select("row_index", *columns).collect()
            named = hits.with_columns(rule=lit(rule), severity=lit(RULES[rule].severity), attribute=lit(attribute))
            found.append(conform(named, TRADE_FINDING))
    return pl.concat(found)


def compare_with_products(
    stated: pl.DataFrame, products: pl.DataFrame, layout: Layout, codesets: Codesets
) -> pl.DataFrame:
    """The findings of each trade against the record in the same row. `stated` has the trades' `row_index`."""
    names = [each.name for each in stated.drop("row_index") if each.null_count() < len(each)]
    if not names:
        return pl.DataFrame(schema=TRADE_FINDING)
    needed = list_product_columns(names)
    sources = [f"{name}_source" for name in UNDERLIER_SOURCES if name in names]
    text = dict.fromkeys((*needed, *names, *sources, *_OF_REPORTS), pl.String())
    records = conform(products, dict.fromkeys((*needed, *CHARACTERISTICS, "underlying_instrument_upi"), pl.String()))
    frame = conform(stated, {"row_index": pl.UInt32()} | text).hstack(records.rename(lambda name: f"stored_{name}"))
    frame = frame.hstack(products.select(product_code_from_header(), "is_partial"))
    frame = restate_trades(frame, codesets, is_plain_table=layout == "table")
    names = [name for name in text if frame[name].null_count() < frame.height]
    return _collect_findings(frame, list_comparisons(names, layout))


def _check_identifier(known: pl.DataFrame, attribute: str) -> pl.DataFrame:
    typed, successor = col("identifier"), pl.when(col("origin") == "dsb").then("superseded_by")
    is_local = (col("origin") == "local") | col("superseded_by").is_not_null()
    gave_way = ("; it has given way to " + successor).fill_null("")
    is_deleted = (col("status") == "Deleted") & ~is_local.fill_null(False)
    comparisons = [
        Comparison(
            "trade.identifier_malformed", attribute, col("malformed").is_not_null(), lit(None), typed, col("malformed")
        ),
        Comparison("trade.identifier_local", attribute, is_local, successor, typed, gave_way),
        Comparison("trade.identifier_deleted", attribute, is_deleted, lit(None), typed),
    ]
    found = _collect_findings(known.with_row_index("row_index"), comparisons)
    return found.with_columns(suggestion=known["suggestion"][found["row_index"]])


def _check_parent(isins: pl.DataFrame, upis: pl.DataFrame) -> pl.DataFrame:
    """Only where both identifiers are the DSB's and well formed, as any other has its own finding."""
    reported = upis.select(
        reported=pl.when(
            col("malformed").is_null(), col("superseded_by").is_null(), col("origin").ne_missing("local")
        ).then("identifier"),
        is_understood=is_stored() & ~col("is_partial"),
        reported_key="product_key",
    )
    frame = isins.hstack(reported).with_row_index("row_index")
    parent = pl.when(col("upi_origin") == "dsb").then("upi")
    applies = col("reported").is_not_null() & is_stored() & col("outcome").ne_missing("deleted")
    # Two live UPIs of one product are a break in the store, and an ISIN that names neither is a child of either.
    is_twin = ((col("outcome") == "matched") & (col("reported_key") == col("parent_key"))).fill_null(False)
    # Had the reported UPI the attributes of this ISIN's parent, the parent would not be local.
    is_other_product = (col("outcome") == "provisional") & col("is_understood")
    is_unknown = parent.is_null() & ~is_other_product
    no_parent = ", whose product has no DSB UPI in the store"
    comparisons = [
        Comparison("trade.parent", "upi", applies & (col("reported") != parent) & ~is_twin, parent, col("reported")),
        Comparison("trade.parent", "upi", applies & is_other_product, parent, col("reported"), no_parent),
        Comparison(
            "unchecked.trade", "upi", applies & is_unknown, parent, col("reported"), "the ISIN's parent is not known"
        ),
    ]
    return _collect_findings(frame, comparisons)


def _explain_unchecked() -> pl.Expr:
    return (
        pl.when(col("fault").is_not_null())
        .then(lit("the row cannot be read"))
        .when(col("identifier").is_null())
        .then(lit("it has no identifier"))
        .when(~is_otc(col("identifier")))
        .then(lit("its ISIN is not an OTC ISIN"))
        .when(~col("is_stored"))
        .then(lit("its identifier is not stored"))
        .when("is_open")
        .then(lit("not all that it states can be compared"))
    )


def _give_verdicts(trades: pl.DataFrame, findings: pl.DataFrame) -> pl.DataFrame:
    def has_finding(where: pl.Expr) -> pl.Expr:
        return pl.int_range(pl.len(), dtype=pl.UInt32).is_in(findings.filter(where)["row_index"].implode())

    is_error = col("severity") == "error"
    trades = trades.with_columns(
        disagrees=has_finding(is_error),
        is_open=has_finding(col("rule") == "unchecked.trade"),
        is_other_product=has_finding(
            is_error & col("rule").is_in(["trade.asset_class", "trade.currency", "trade.attribute"])
        ),
    )
    trades = trades.with_columns(reason=pl.when(~col("disagrees")).then(_explain_unchecked()))
    verdict = pl.when("disagrees").then(lit("disagrees")).when(col("reason").is_null()).then(lit("agrees"))
    # Where only the identifier is at fault, the store may know the product and its UPI.
    suggestion = pl.when(col("disagrees") & ~col("is_other_product")).then("own_upi")
    is_product_known = ~col("is_other_product") & (col("own_upi").is_not_null() | col("has_parent"))
    return trades.select(
        "identifier",
        verdict=verdict.otherwise(lit("unchecked")),
        reason="reason",
        suggestion=suggestion,
        needs_search=col("disagrees") & ~is_product_known,
    )


def check_trades(trades: pl.DataFrame, known: pl.DataFrame, layout: Layout, codesets: Codesets) -> CheckedTrades:
    """`known` has a row for each identifier that the trades give, with the columns of `KNOWN` and of its record."""
    known = known.with_columns(
        level=pl.when(col("identifier").str.starts_with("EZ")).then(lit(ISIN_LEVEL)).otherwise(lit(UPI_LEVEL)),
        is_partial=col("product_key").is_null() | (col("source") == "firds"),
    )
    keys = known.select(upi="identifier", parent_key="product_key")
    known = known.join(keys, "upi", "left", maintain_order="left")
    trades = trades.with_columns(
        identifier=choose_identifier(), upi=pl.when(col("upi").ne_missing(col("isin"))).then("upi")
    )
    isins, upis = (
        trades.select(identifier=name).join(known, "identifier", "left", maintain_order="left")
        for name in ("isin", "upi")
    )
    has_isin = isins.select(is_stored()).to_series()
    has_upi = upis.select(is_stored()).to_series()
    stated = trades.select(list_stated(trades.drop("identifier").columns)).with_columns(
        row_index=pl.int_range(trades.height, dtype=pl.UInt32, eager=True)
    )
    unreadable = Comparison("unchecked.trade", "", col("fault").is_not_null(), lit(None), lit(None), col("fault"))
    findings = pl.concat(
        [
            _collect_findings(trades.with_row_index("row_index"), [unreadable]).with_columns(
                attribute=lit(None, pl.String)
            ),
            _check_identifier(isins, "identifier"),
            _check_identifier(upis, "upi"),
            _check_parent(isins, upis),
            compare_with_products(stated.filter(has_isin), isins.filter(has_isin), layout, codesets),
            compare_with_products(
                stated.filter(has_upi & ~has_isin), upis.filter(has_upi & ~has_isin), layout, codesets
            ),
        ]
    )
    own_upi = [each.select(live_dsb_upi()).to_series() for each in (isins, upis)]
    about = trades.select(
        "identifier", "fault", is_stored=pl.when(col("identifier") == col("isin")).then(has_isin).otherwise(has_upi)
    )
    about = about.with_columns(
        own_upi=own_upi[0].zip_with(has_isin, own_upi[1]),
        has_parent=isins["upi"].is_not_null() & (isins["level"] == ISIN_LEVEL).fill_null(False),
    )
    return CheckedTrades(_give_verdicts(about, findings), findings)
