"""Gives each distinct trade its outcome. Nothing is guessed: a trade that leaves a question open gets no UPI."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import polars as pl

from ...catalog import PRODUCTS, UPI_LEVEL, Product
from ...catalog.columns import HEADER
from ...columnar import conform
from ...mapping.dsb_words import DsbWords
from ...mapping.fields import OPTION_CURRENCIES, PAIR, SWAP_FIELDS, USE_CASE, fold_names, fold_words
from ...mapping.requirements import list_request_columns
from ...mapping.trade_terms import CAPS_AND_FLOORS, INDEX_OF_RATE, restate_trade_terms
from ...mapping.words import gather_problems, text_column, translate_cells
from ...readers.mapping import MappedColumn
from ...readers.spelling import fold
from .blotters import READER_VERDICT
from .candidates import find_candidates
from .outcomes import WORKING_ANSWER, Search, join_reasons, overrule
from .requests import RATES_LEGS, SWAPTIONS, UNDERLYING_UPI, Identified, identify_products
from .swaptions import (
    describes_its_swap,
    fill_swap_defaults,
    identify_swaptions,
    lacks_its_swap,
    take_options,
    take_swaps,
    write_on_stored_swaps,
)

col, lit = pl.col, pl.lit
_DELIVERY_CODES = ("CASH", "PHYS", "OPTL")


class Answered(NamedTuple):
    """The answers for some trades."""

    #: Row for row, in the columns of `WORKING_ANSWER`.
    answers: pl.DataFrame
    #: The `column` and `value` of each unknown word, with the `row_index` of its trade.
    unmapped: pl.DataFrame


def _list_fields_that_count(product: Product) -> set[str]:
    """Returns the fields on which a product's UPI depends, or which can show that a trade is not that product."""
    fields = {USE_CASE, *list_request_columns(product, UPI_LEVEL)}
    if product.asset_class == "Rates":
        fields.update(RATES_LEGS)
    if "notional_currency" in fields:
        fields.update((*PAIR, *OPTION_CURRENCIES))
    if product.name in CAPS_AND_FLOORS:
        fields.update(INDEX_OF_RATE)
    if product.name in SWAPTIONS:
        fields.update(SWAP_FIELDS)
    return fields


@cache
def _fields_that_count() -> pl.Series:
    pairs = [f"{product.name} {field}" for product in PRODUCTS for field in _list_fields_that_count(product)]
    return pl.Series(pairs).implode()


def _keep_problems_that_count(problems: pl.DataFrame, trades: pl.DataFrame) -> pl.DataFrame:
    """Drops a problem with a cell that the UPI does not depend on, such as the tenor of an FX forward."""
    products = trades.select("row_index", "product", swap=pl.when(describes_its_swap()).then("underlying_product"))
    problems = problems.join(products, "row_index", maintain_order="left")

    def counts_for(product: str) -> pl.Expr:
        return pl.concat_str(product, "field", separator=" ").is_in(_fields_that_count()).fill_null(False)

    problems = problems.filter(col("product").is_null() | counts_for("product") | counts_for("swap"))
    return problems.unique(["row_index", "column", "value", "cause"], maintain_order=True)


def _report_multi_asset_words(
    trades: pl.DataFrame, cells: pl.DataFrame, columns: Sequence[MappedColumn]
) -> Iterator[pl.DataFrame]:
    """Yields a problem for a delivery type such as Physical, which only multi-asset products have as a word."""
    is_single_asset = ~col("product").str.starts_with("Other.")
    for number, column in enumerate(columns):
        if column.target == "delivery_type":
            rows = trades.with_columns(value=cells[text_column(number)])
            is_as_typed = fold_words(col("value")) == fold_words(col("delivery_type"))
            is_code = col("delivery_type").str.to_uppercase().is_in(_DELIVERY_CODES)
            yield rows.filter(is_single_asset, is_as_typed, ~is_code).select(
                "row_index", "value", field=lit("delivery_type"), column=lit(column.name), is_unmapped=True
            )


def _explain_other_headers(trades: pl.DataFrame) -> pl.Series:
    """Returns why a trade's asset class or instrument type is not that of the product which it names in full."""
    reasons = []
    for number, name in enumerate(HEADER[:2]):
        own = col("product").str.split(".").list.get(number)
        # A multi-asset product is booked under the class that prevails in it. A firm's own word says nothing.
        dsb_words = {fold(getattr(product, name)) for product in PRODUCTS} - {"other"}
        stated = fold_names(col(name))
        is_other = stated.is_in(sorted(dsb_words)) & (own != "Other") & (stated != fold_names(own))
        reason = pl.format("the trade has the {} {}, but its product is {}", lit(name), name, "product")
        reasons.append(pl.when(is_other).then(reason))
    return trades.select(pl.coalesce(reasons)).to_series()


def _explain_problems(problems: pl.DataFrame) -> pl.DataFrame:
    """Returns each `row_index` with the reasons `unmapped` and `unreadable`."""
    cell = pl.format("{} has '{}'", "column", col("value").fill_null(""))
    unmapped = cell + ", which is neither in the mapping nor one of the DSB's words"
    # The cause of an unreadable cell starts with "it". Any other is a second cell that contradicts this one.
    link = pl.when(col("cause").str.starts_with("it ")).then(lit(": ")).otherwise(lit(", but "))
    unreadable = cell + link + col("cause")
    return problems.group_by("row_index").agg(
        unmapped=join_reasons(unmapped.filter("is_unmapped")).replace("", None),
        unreadable=join_reasons(unreadable.filter(~col("is_unmapped"))).replace("", None),
    )


def _answer_without_product(answers: pl.DataFrame, trades: pl.DataFrame) -> pl.DataFrame:
    """Gives the outcome of a trade that does not name a whole product."""
    has_no_product = col("product").is_null()
    answers = overrule(answers, "incomplete", pl.when(has_no_product).then(lit("it needs product")), lit(["product"]))
    name = trades.select(pl.concat_str(HEADER[:3], separator=".")).to_series()
    return overrule(answers, "invalid", pl.when(has_no_product).then(lit(name) + " is not a DSB product"))


def _ask_for_swap(answers: pl.DataFrame, lacks_swap: pl.Series) -> pl.DataFrame:
    """A blotter seldom has the UPI of a swaption's swap, so the swap's product is what we ask for."""
    applies = lit(lacks_swap) & (col("outcome") == "incomplete")
    needs = col("needs").list.eval(pl.element().replace({UNDERLYING_UPI: "underlying_product"}))
    reason = col("reason").str.replace(UNDERLYING_UPI, f"underlying_product or {UNDERLYING_UPI}")
    return overrule(answers, "incomplete", pl.when(applies).then(reason), needs)


def _list_possible_trades(trades: pl.DataFrame, possible_products: pl.Series, search: Search) -> pl.DataFrame:
    """Returns what trades may be that got no request, with one row for each product that their reader holds possible.

    They take no defaults, as what they leave open is in doubt and not merely absent.
    """
    trades = trades.with_columns(possible=possible_products.str.split(",")).explode("possible")
    is_swaption = col("product").is_in(SWAPTIONS).fill_null(False) & col(UNDERLYING_UPI).is_null()
    others = trades.filter(~is_swaption).with_columns(product=pl.coalesce("product", "possible"))
    swaptions = trades.filter(is_swaption).with_columns(pl.coalesce("underlying_product", "possible"))
    on_swaps = write_on_stored_swaps(take_options(swaptions), take_swaps(swaptions), search)
    return pl.concat([others, on_swaps], how="diagonal")


def _add_candidates(
    answers: pl.DataFrame, trades: pl.DataFrame, requests: pl.DataFrame, search: Search
) -> pl.DataFrame:
    """Adds the stored UPIs that fit what each incomplete trade does state. `trades` is row for row with `answers`."""
    is_open = answers["outcome"] == "incomplete"
    if not is_open.any():
        return answers
    lacks_swap = trades.select(lacks_its_swap()).to_series()
    has_request = trades["row_index"].is_in(requests["row_index"].implode())
    is_in_doubt = is_open & (answers["incomplete"].is_not_null() | answers["product"].is_null())
    possible = _list_possible_trades(
        trades.filter(is_in_doubt), answers["possible_products"].filter(is_in_doubt), search
    )

    def take_requests(is_wanted: pl.Series) -> pl.DataFrame:
        return requests.join(trades.filter(is_open & is_wanted), "row_index", "semi")

    swaps = take_swaps(trades.filter(is_open & has_request & lacks_swap))
    on_swaps = write_on_stored_swaps(take_requests(lacks_swap), swaps, search)
    found = find_candidates(pl.concat([take_requests(~lacks_swap), on_swaps, possible], how="diagonal"), search)
    return answers.drop("candidates").join(found, "row_index", "left", maintain_order="left")


def _identify_trades(trades: pl.DataFrame, search: Search) -> Identified:
    """Answers for trades that name their product and have no unknown word, in any order."""
    is_swaption = trades.select(describes_its_swap()).to_series()
    identified = [identify_products(trades.filter(~is_swaption), search)]
    if is_swaption.any():
        identified.append(identify_swaptions(trades.filter(is_swaption), search))
    answers = pl.concat(each.answers for each in identified)
    requests = pl.concat((each.requests for each in identified), how="diagonal")
    return Identified(answers, requests)


def answer_trades(
    cells: pl.DataFrame,
    columns: Sequence[MappedColumn],
    search: Search,
    *,
    dsb_words: DsbWords,
    default_product: str | None,
) -> Answered:
    """Answers for trades.

    Args:
        cells: The distinct rows of a `Blotter`'s cells.
        columns: What those cells mean.
        search: The mapping, the code lists and the store.
        dsb_words: The words that need no entry in the mapping.
        default_product: The product of a trade that names none.
    """
    trades, problems = restate_trade_terms(translate_cells(cells, columns, dsb_words), default_product)
    problems = gather_problems([problems, *_report_multi_asset_words(trades, cells, columns)])
    trades = fill_swap_defaults(trades, search)
    is_read = cells.select(col("fault").is_null() & col("unsupported").is_null()).to_series()
    problems = _keep_problems_that_count(problems.filter(lit(is_read).gather("row_index")), trades)

    has_problem = trades["row_index"].is_in(problems["row_index"].implode())
    is_clear = is_read & cells["incomplete"].is_null() & ~has_problem & trades["product"].is_not_null()
    identified = _identify_trades(trades.filter(is_clear), search)
    answers = trades["row_index", "product"].hstack(cells[list(READER_VERDICT)])
    answers = answers.join(identified.answers.drop("product"), "row_index", "left", maintain_order="left")
    answers = answers.join(_explain_problems(problems), "row_index", "left", maintain_order="left")

    # Of several reasons, the last counts.
    answers = _ask_for_swap(answers, trades.select(lacks_its_swap()).to_series())
    answers = _answer_without_product(answers, trades)
    answers = overrule(answers, "incomplete", col("incomplete"), col("reader_needs").replace("", None).str.split(","))
    answers = overrule(answers, "invalid", lit(_explain_other_headers(trades)))
    answers = overrule(answers, "invalid", col("unreadable"))
    answers = overrule(answers, "unmapped", col("unmapped"))
    answers = overrule(answers, "invalid", col("fault"))
    answers = overrule(answers, "unsupported", col("unsupported"))

    answers = _add_candidates(answers, trades, identified.requests, search)
    answers = answers.with_columns(col("needs", "assumed", "candidates").fill_null([]))
    unmapped = problems.filter("is_unmapped")["row_index", "column", "value"]
    return Answered(conform(answers, WORKING_ANSWER), unmapped)
