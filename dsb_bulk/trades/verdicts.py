"""Trades through the stages of `verify`: their identifiers, what they state of their products, and the verdict."""

from __future__ import annotations

from typing import NamedTuple

import polars as pl

from ..catalog import ISIN_LEVEL, UPI_LEVEL
from ..catalog.columns import MEMBERS
from ..columnar import conform, find_distinct
from ..contracts.trades import TRADE_FINDINGS, TRADE_VERDICTS
from ..reconcile.run import NOT_CREATED
from ..reference import Codesets
from . import identifier_rules
from .batches import DEFAULTED, list_stated
from .compare import compare_with_products
from .fields import ONLY_OF_ISINS, list_allowed
from .findings import TradeCheck, collect_findings
from .identifier_rules import is_otc, is_stored
from .identifiers import describe_identifiers
from .leg_orders import list_leg_orders, list_record_columns
from .lookup import choose_identifier, live_dsb_upi
from .restate import restate_trades
from .search import suggest_upis
from .stored import StoreAsOf
from .swaption_rates import add_rates_of_swaps

col, lit = pl.col, pl.lit
VERDICTS = TRADE_VERDICTS.types
FINDINGS = TRADE_FINDINGS.types
#: What systems write where there is no identifier.
_PLACEHOLDERS = ("N/A", "NA", "N.A.", "<NA>", "NULL", "(NULL)", "<NULL>", "\\N", "NONE", "NIL", "NAN", "-")


class CheckedTrades(NamedTuple):
    verdicts: pl.DataFrame
    findings: pl.DataFrame


def _describe_products(store: StoreAsOf, codesets: Codesets, cases: pl.DataFrame, columns: list[str]) -> pl.DataFrame:
    """Returns what the store knows of each identifier that the cases give, with these columns of its record."""
    identifiers = pl.concat([cases["isin"], cases["upi"]]).drop_nulls().unique()
    known = describe_identifiers(store, codesets, identifiers, ["source", "product_key", *columns])
    known = known.with_columns(
        level=pl.when(col("identifier").str.starts_with("EZ")).then(lit(ISIN_LEVEL)).otherwise(lit(UPI_LEVEL)),
        is_partial=col("product_key").is_null() | (col("source") == "firds").fill_null(False),
        has_no_stored_parent=(col("outcome") == "provisional") | col("reason").eq_missing(NOT_CREATED),
    )
    isins_with_upi = cases.drop_nulls("upi")["isin"].implode()
    parents = known.filter(col("identifier").is_in(isins_with_upi), outcome="matched")["upi"].unique()
    parent_keys = describe_identifiers(store, codesets, parents, ["product_key"])
    return known.join(parent_keys.select(upi="identifier", parent_key="product_key"), "upi", "left")


def _describe_column(cases: pl.DataFrame, name: str, known: pl.DataFrame) -> pl.DataFrame:
    return cases.select("row_index", identifier=name).join(known, "identifier", "left", maintain_order="left")


def _check_identifier(known: pl.DataFrame, attribute: str) -> pl.DataFrame:
    findings = collect_findings(known, identifier_rules.check_identifier(attribute))
    return findings.with_columns(suggestion=known["suggestion"][findings["row_index"]])


def _report_unreadable_rows(cases: pl.DataFrame) -> pl.DataFrame:
    check = TradeCheck(
        rule="unchecked.trade",
        attribute=None,
        broken=col("fault").is_not_null(),
        expected=lit(None),
        found=lit(None),
        detail=col("fault"),
    )
    return collect_findings(cases, [check])


def _list_compared(cases: pl.DataFrame, marks: pl.DataFrame) -> pl.Series:
    """Returns for each case the names of the attributes that were compared, joined by `MEMBERS`."""
    marks = cases.select("row_index", upi="is_parent_compared").join(marks, "row_index", "left", maintain_order="left")
    names = (pl.when(col(name)).then(lit(name)) for name in sorted(marks.columns[1:]))
    return marks.select(pl.concat_str(names, separator=MEMBERS, ignore_nulls=True).replace("", None)).to_series()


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
        .when(col("compared").is_null())
        .then(lit("it states nothing that can be compared"))
    )


def _give_verdicts(cases: pl.DataFrame, findings: pl.DataFrame, of_products: pl.DataFrame) -> pl.DataFrame:
    """`of_products` are those findings that come from a trade's attributes, and not from its identifiers."""

    def has_finding(among: pl.DataFrame, **where: str) -> pl.Expr:
        return col("row_index").is_in(among.filter(**where)["row_index"].implode())

    cases = cases.with_columns(
        disagrees=has_finding(findings, severity="error"),
        is_open=has_finding(findings, rule="unchecked.trade"),
        is_other_product=has_finding(of_products, severity="error"),
    )
    cases = cases.with_columns(reason=pl.when(~col("disagrees")).then(_explain_unchecked()))
    verdict = pl.when("disagrees").then(lit("disagrees")).when(col("reason").is_null()).then(lit("agrees"))
    # Where only an identifier is at fault, the store may know the product, and whether it has a UPI.
    is_product_known = ~col("is_other_product") & (col("own_upi").is_not_null() | col("is_parent_known"))
    return cases.select(
        "identifier",
        verdict=verdict.otherwise(lit("unchecked")),
        reason="reason",
        suggestion=pl.when("disagrees", is_product_known, col("own_upi").ne_missing(col("upi"))).then("own_upi"),
        compared=col("compared").str.split(MEMBERS).fill_null([]),
        needs_search=col("disagrees") & ~is_product_known,
    )


def _check_cases(store: StoreAsOf, codesets: Codesets, cases: pl.DataFrame) -> CheckedTrades:
    """Returns the verdicts row for row, and the findings with the `row_index` of their case."""
    stated = restate_trades(cases, codesets)
    allowed = list_allowed(stated.columns[1:])
    record_columns = list_record_columns(allowed)
    known = _describe_products(store, codesets, cases, record_columns)

    cases = cases.with_row_index("row_index").with_columns(
        identifier=choose_identifier(),
        upi=pl.when(col("upi").ne_missing(col("isin"))).then("upi"),
    )
    of_identifiers = known.drop(record_columns)
    isins = _describe_column(cases, "isin", of_identifiers)
    upis = _describe_column(cases, "upi", of_identifiers)
    pairs = isins.hstack(upis.select(identifier_rules.describe_reported_upi()))
    has_isin = isins.select(is_stored()).to_series()
    has_upi = upis.select(is_stored()).to_series()

    # The ISIN says more than its parent, so the UPI is the product only where the ISIN is not stored.
    stated = stated.with_columns(identifier=cases["isin"].zip_with(has_isin, cases["upi"]))
    records = add_rates_of_swaps(known.filter(is_stored()), store, codesets)
    leg_orders = list_leg_orders(records, allowed, codesets)
    compared = compare_with_products(stated.filter(has_isin | has_upi), leg_orders, allowed)

    findings = pl.concat(
        [
            _report_unreadable_rows(cases),
            _check_identifier(isins, "identifier"),
            _check_identifier(upis, "upi"),
            collect_findings(pairs, identifier_rules.check_parent()),
            compared.findings,
        ]
    )
    upi_of_isin = isins.select(live_dsb_upi()).to_series()
    cases = cases.with_columns(
        is_stored=pl.when(col("identifier") == col("isin")).then(has_isin).otherwise(has_upi),
        own_upi=upi_of_isin.zip_with(has_isin, upis.select(live_dsb_upi()).to_series()),
        is_parent_known=isins["has_no_stored_parent"].fill_null(False) | (has_isin & isins["upi"].is_not_null()),
        is_parent_compared=pairs.select(identifier_rules.is_parent_compared()).to_series(),
    )
    cases = cases.with_columns(compared=_list_compared(cases, compared.attributes))
    verdicts = _give_verdicts(cases, findings, compared.findings)

    to_search = verdicts["needs_search"].arg_true()
    if len(to_search):
        suggestions = suggest_upis(cases[to_search], store, codesets)
        verdicts = verdicts.with_columns(verdicts["suggestion"].scatter(to_search, suggestions))
    return CheckedTrades(verdicts.drop("needs_search"), findings)


def _keep_what_counts(trades: pl.DataFrame) -> pl.DataFrame:
    """Returns the identifiers and fields, without placeholders and without what a UPI cannot be held against."""
    statements = trades.drop("file", "row", "trade", DEFAULTED, strict=False).with_columns(
        pl.when(~col(name).is_in(_PLACEHOLDERS)).then(name).alias(name) for name in ("isin", "upi")
    )
    has_isin = col("isin").str.starts_with("EZ") | col("upi").str.starts_with("EZ")
    of_isins = [name for name in list_stated(statements) if name in ONLY_OF_ISINS and statements[name].count()]
    return statements.with_columns(pl.when(has_isin).then(name).alias(name) for name in of_isins)


def check_trades(store: StoreAsOf, codesets: Codesets, trades: pl.DataFrame) -> CheckedTrades:
    """Gives each trade its verdict and findings. The trades have `file`, the columns of `TRADE`, and their fields."""
    # A day's trades repeat a few thousand cases, and each is checked once.
    statements = _keep_what_counts(trades).rechunk()
    first, case = find_distinct(statements)
    checked = _check_cases(store, codesets, statements[first])

    verdicts = trades["file", "row", "trade"].hstack(checked.verdicts[case])
    about = verdicts.drop("compared").with_columns(row_index=case)
    findings = about.join(checked.findings, "row_index", suffix="_own", maintain_order="left_right")
    findings = findings.with_columns(suggestion=pl.coalesce("suggestion_own", "suggestion"))
    if DEFAULTED in trades:
        verdicts = verdicts.with_columns(trades[DEFAULTED])
    # For an xlsx, a trade's reference still has its number and format.
    trade = {"trade": trades["trade"].dtype}
    return CheckedTrades(conform(verdicts, VERDICTS | trade), conform(findings, FINDINGS | trade))
