"""Makes the DSB request of each trade, takes it through the pipeline, and finds the UPI by its product key."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import polars as pl

from ...catalog import BY_NAME, PRODUCTS, UPI_LEVEL
from ...catalog.columns import ATTRIBUTES, HEADER
from ...columnar import conform, non_empty_columns
from ...derive import dsb_json
from ...mapping.defaults import fill_defaults
from ...mapping.requirements import list_request_columns
from ...mapping.trade_terms import with_fields
from ...mapping.words import differ
from ...pipeline.stages import check_batch
from ...pipeline.underliers import complete_with_underliers
from ...readers.tables.cells import frame_batch
from ...reference import Codesets
from . import stored_upis
from .outcomes import WORKING_ANSWER, Search, join_reasons, overrule

col, lit = pl.col, pl.lit

UNDERLYING_UPI = "underlying_instrument_upi"
#: The products that can be written on a swap's UPI.
SWAPTIONS = [each.name for each in PRODUCTS if UNDERLYING_UPI in list_request_columns(each, UPI_LEVEL)]
#: A rates trade that states one of these, where its product has no place for it, is some other product.
RATES_LEGS = ("reference_rate", "other_leg_reference_rate", "other_notional_currency")
#: Where the product itself fixes one of these, as an NDF is settled in cash, a trade must not say otherwise.
_FIXED_BY_PRODUCT = ("delivery_type", "option_exercise_style", "valuation_method_or_trigger")
#: These only say that something is missing, which `needs` says better.
_ABOUT_MISSING_VALUES = (
    "template.required",
    "template.one_of",
    "template.empty",
    "underlier.missing",
    "term.incomplete",
)
_NAMES = ("product_key", "classification_type", "short_name")
_FINDING = ("row", "rule", "attribute", "value", "message", "suggestion", "error")


class Identified(NamedTuple):
    """What the search has made of some trades."""

    #: Row for row with the trades, in the columns of `WORKING_ANSWER`.
    answers: pl.DataFrame
    #: The trades with their defaults, by `row_index`. A swaption has a row for each swap that it may be written on.
    requests: pl.DataFrame


def _keep_request_columns(trades: pl.DataFrame) -> pl.DataFrame:
    """Returns each trade's header and the attributes of its product's UPI. A blotter's other cells do not count."""
    products = [BY_NAME[name] for name in trades["product"].drop_nulls().unique()]
    attributes = []
    for name in trades.columns:
        owners = [product.name for product in products if name in list_request_columns(product, UPI_LEVEL)]
        if owners:
            attributes.append(pl.when(col("product").is_in(owners)).then(name).alias(name))
    header = col("product").str.split_exact(".", 2).struct.rename_fields(HEADER[:3]).struct.unnest()
    return trades.select("product", header, *attributes, level=lit(UPI_LEVEL))


def _spell_delivery_type(requests: pl.DataFrame) -> pl.DataFrame:
    """Multi-asset products spell PHYS out, and one word of a firm must serve them as well as the others."""
    if "delivery_type" not in requests:
        return requests
    is_spelt_out = (col("asset_class") == "Other") & (col("delivery_type").str.to_uppercase() == "PHYS")
    return requests.with_columns(delivery_type=pl.when(is_spelt_out).then(lit("Physical")).otherwise("delivery_type"))


def _check(requests: pl.DataFrame, referenced: pl.DataFrame, codesets: Codesets) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Returns the accepted requests, normalized and with their keys, and the findings. Both have the trade's `row`."""
    batch = frame_batch(requests.drop("row", "product"))
    batch.rows = requests["row"]
    checked = check_batch(batch, codesets)
    accepted = checked.accepted
    findings = checked.findings[list(_FINDING)]
    has_swap = accepted[UNDERLYING_UPI].is_not_null()
    if has_swap.any():
        completed = complete_with_underliers(accepted.filter(has_swap), referenced, codesets, searched=False)
        accepted = pl.concat([accepted.filter(~has_swap), completed.rows])
        findings = pl.concat([findings, completed.findings[list(_FINDING)]])
    # Few of the hundreds of columns have values.
    filled = non_empty_columns(accepted, ATTRIBUTES)
    return accepted[list(dict.fromkeys(["row", *HEADER, *_NAMES, *_FIXED_BY_PRODUCT, *filled]))], findings


def _check_all(requests: pl.DataFrame, search: Search) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Does `_check` in batches of similar products."""
    requests = requests.with_columns(row=pl.int_range(pl.len())).drop_nulls("product").sort("product")
    referenced = pl.DataFrame()
    if UNDERLYING_UPI in requests:
        referenced = stored_upis.find_underlying_upis(search.store.db, requests[UNDERLYING_UPI].str.to_uppercase())
    check = partial(_check, referenced=referenced, codesets=search.codesets)
    checked = list(search.map(check, requests.iter_slices(search.batch_rows)))
    accepted = pl.concat([each for each, _ in checked], how="diagonal")
    return accepted, pl.concat([findings for _, findings in checked])


def _explain_findings(findings: pl.DataFrame, is_incomplete: pl.Series) -> pl.DataFrame:
    """Returns each `row` with the rules that it breaks, and with the doubts that remain about its request."""
    about_missing = col("rule").is_in(_ABOUT_MISSING_VALUES) | col("value").is_null()
    findings = findings.filter(~(lit(is_incomplete).gather("row") & about_missing))
    subject = pl.concat_str("attribute", "value", separator=" = ", ignore_nulls=True).replace("", None)
    text = pl.concat_str(subject, col("message").str.strip_suffix("."), separator=": ", ignore_nulls=True)
    text = pl.concat_str(text, pl.format("(did you mean {}?)", "suggestion"), separator=" ", ignore_nulls=True)
    # A change by normalization is neither an error nor a warning.
    findings = findings.drop_nulls("error").with_columns(text=text)
    return findings.group_by("row").agg(
        broken_rules=join_reasons(col("text").filter("error")).replace("", None),
        doubts=join_reasons(col("text").filter(~col("error"))).replace("", None),
    )


def _explain_other_product(trades: pl.DataFrame, requests: pl.DataFrame, derived: pl.DataFrame) -> pl.Series:
    """Returns why a trade cannot be the product that it is called, as it states what that product rules out."""
    names = (*RATES_LEGS, *_FIXED_BY_PRODUCT)
    trades = with_fields(trades, [*names, "notional_currency"])
    requests = with_fields(requests, names)
    # In a swaption's row, the legs are those of its swap.
    is_rates = col("product").str.starts_with("Rates.") & ~col("product").is_in(SWAPTIONS)
    reasons = []
    for name in names:
        has_no_place = col(name).is_not_null() & lit(requests[name]).is_null()
        if name in RATES_LEGS:
            # A blotter may give each leg's currency, also where they are the same.
            is_repeated = col(name).eq_missing(col("notional_currency"))
            is_ruled_out = is_rates & has_no_place & ~is_repeated
            reason = pl.format("the trade has the {} {}, and a {} has none", lit(name), name, "product")
        else:
            fixed = lit(derived[name])
            is_ruled_out = has_no_place & differ(col(name), fixed) & (fixed != "Other")
            reason = pl.format("the trade has the {} {}, and that of a {} is {}", lit(name), name, "product", fixed)
        reasons.append(pl.when(is_ruled_out).then(reason))
    return trades.select(pl.coalesce(reasons)).to_series()


def _explain_local_underliers(requests: pl.DataFrame, search: Search) -> pl.Expr:
    """The DSB knows nothing of a UPI that was made here, so it must not stand in a request."""
    if UNDERLYING_UPI not in requests:
        return lit(None, pl.String)
    upis = requests[UNDERLYING_UPI].str.to_uppercase()
    is_local = upis.is_in(stored_upis.list_local_upis(search.store.db, upis).implode())
    return pl.when(lit(is_local)).then(pl.format("its underlier {} is a local UPI, not the DSB's", lit(upis)))


def _state_outcome(answers: pl.DataFrame) -> pl.DataFrame:
    """Sets the outcome of a valid request from what the store has for its product."""
    is_found = col("upi").is_not_null()
    not_stored = pl.concat_str(
        lit("no live DSB UPI of this product is stored"), "retired_upi", "doubts", separator="; ", ignore_nulls=True
    )
    return answers.with_columns(
        outcome=pl.when(is_found).then(lit("found")).otherwise(lit("not_stored")),
        reason=pl.when(is_found).then(col("other_upi") + " is stored for the same product").otherwise(not_stored),
        classification_type=pl.coalesce("stored_classification_type", "classification_type"),
        short_name=pl.coalesce("stored_short_name", "short_name"),
    )


def _write_requests(answers: pl.DataFrame, accepted: pl.DataFrame) -> pl.DataFrame:
    """Adds the request for each product that is not stored."""
    wanted = answers.filter(outcome="not_stored")["product_key"].implode()
    products = accepted.filter(col("product_key").is_in(wanted)).unique("product_key")
    if products.is_empty():
        return answers
    requests = dsb_json.requests(
        conform(products, {name: ATTRIBUTES[name].dtype for name in ATTRIBUTES} | products.schema)
    )
    by_key = products.select("product_key", request=requests, request_key="product_key")
    return answers.drop("request", "request_key").join(by_key, "product_key", "left", maintain_order="left")


def identify_products(trades: pl.DataFrame, search: Search) -> Identified:
    """Finds the UPI of each trade that settles its product.

    Args:
        trades: `row_index`, `product`, and what each trade states in the DSB's words. No trade lacks its product.
        search: The mapping, the code lists and the store.
    """
    defaulted = fill_defaults(_keep_request_columns(trades), search.mapping)
    requests = _spell_delivery_type(defaulted.values)
    if trades.is_empty():
        return Identified(WORKING_ANSWER.to_frame(), requests.with_columns(trades["row_index"]))
    accepted, findings = _check_all(requests, search)

    rows = trades.select("row_index", "product", row=pl.int_range(pl.len()))
    rows = rows.hstack([defaulted.assumed, defaulted.needs, defaulted.needs_text])
    rows = rows.join(accepted["row", *_NAMES, *_FIXED_BY_PRODUCT], "row", "left", maintain_order="left")
    rows = rows.join(
        _explain_findings(findings, rows["needs_text"].is_not_null()), "row", "left", maintain_order="left"
    )
    upis = stored_upis.find_upis(search.store.db, rows["product_key"])
    rows = rows.join(upis, "product_key", "left", maintain_order="left")

    answers = _state_outcome(rows).with_columns(request=lit(None, pl.String), request_key=lit(None, pl.String))
    answers = overrule(answers, "incomplete", "it needs " + col("needs_text"), col("needs"))
    answers = overrule(answers, "invalid", lit(_explain_other_product(trades, requests, rows)))
    answers = overrule(answers, "invalid", _explain_local_underliers(requests, search))
    answers = overrule(answers, "invalid", col("broken_rules"))
    answers = conform(_write_requests(answers, accepted), WORKING_ANSWER)
    return Identified(answers, requests.with_columns(trades["row_index"]))
