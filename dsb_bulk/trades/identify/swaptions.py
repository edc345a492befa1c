"""A swaption is identified in two steps: first its swap, and then the option on that swap's UPI."""

from __future__ import annotations

import polars as pl

from ...catalog import BY_NAME, PRODUCTS
from ...columnar import conform, map_values
from ...mapping.defaults import find_defaults
from ...mapping.fields import SWAP_FIELDS
from ...mapping.trade_terms import with_fields
from ...mapping.words import differ
from .candidates import find_candidates
from .outcomes import WORKING_ANSWER, Search, overrule
from .requests import SWAPTIONS, UNDERLYING_UPI, Identified, identify_products
from .stored_upis import find_underlying_upis

col, lit = pl.col, pl.lit

#: The swaptions that are never written on anything but a swap.
_ALWAYS_ON_SWAPS = [each.name for each in PRODUCTS if each.underlier and not each.underlier.optional]
#: In a swaption's row these are the option's alone, and these belong to both. The rest is the swap's.
_OPTION_ONLY = ("option_type", "option_exercise_style", "valuation_method_or_trigger", "delivery_type", UNDERLYING_UPI)
_SHARED = ("notional_currency", "base_product", "underlying_asset_type", "underlier_characteristic")
#: Lets the option be validated while its swap has no UPI. It is never shown.
_STAND_IN = "QZ000000000M"
#: The candidates of a swaption are looked for on so many of the swaps that fit it.
_MOST_SWAPS = 1_000


def fill_swap_defaults(trades: pl.DataFrame, search: Search) -> pl.DataFrame:
    """Fills in what a swaption's own defaults say of its swap, and lists those in `assumed_of_swap`."""
    trades = with_fields(trades, (*SWAP_FIELDS, UNDERLYING_UPI))
    defaults = {name: find_defaults(search.mapping, name) for name in SWAPTIONS}
    # A row that names its swap's UPI need not describe the swap.
    is_wanted = col(UNDERLYING_UPI).is_null() | col("underlying_product").is_not_null()
    filled = {}
    assumed = []
    for field in SWAP_FIELDS:
        values = {name: each[field] for name, each in defaults.items() if field in each}
        default = pl.when(is_wanted).then(map_values(col("product"), values))
        filled[field] = pl.coalesce(field, default)
        assumed.append(pl.when(col(field).is_null() & default.is_not_null()).then(lit(field)))
    return trades.with_columns(**filled, assumed_of_swap=pl.concat_list(assumed).list.drop_nulls())


def describes_its_swap() -> pl.Expr:
    """Returns whether a trade is an option on a swap that its row describes."""
    return col("product").is_in(SWAPTIONS) & col("underlying_product").is_not_null()


def lacks_its_swap() -> pl.Expr:
    """Returns whether a trade is a swaption that names neither its swap's product nor its swap's UPI."""
    return col("product").is_in(_ALWAYS_ON_SWAPS) & col("underlying_product").is_null() & col(UNDERLYING_UPI).is_null()


def _can_underlie(swap_name: str, option_name: str) -> bool:
    swap, wanted = BY_NAME[swap_name], BY_NAME[option_name].underlier
    if wanted is None or (swap.asset_class, swap.instrument_type) != (wanted.asset_class, "Swap"):
        return False
    return not wanted.use_cases or swap.use_case in wanted.use_cases


def _explain_wrong_swaps(trades: pl.DataFrame) -> pl.Series:
    reasons = {
        f"{option} {swap}": f"a {option} cannot be written on a {swap}"
        for option, swap in trades["product", "underlying_product"].unique().iter_rows()
        if not _can_underlie(swap, option)
    }
    pair = pl.concat_str("product", "underlying_product", separator=" ")
    return trades.select(map_values(pair, reasons)).to_series()


def _explain_other_swaps(trades: pl.DataFrame, swaps: pl.DataFrame, search: Search) -> pl.Series:
    """Returns why the UPI that a row names cannot be that of the swap which it describes."""
    named = trades[UNDERLYING_UPI].str.to_uppercase()
    stored = find_underlying_upis(search.store.db, named)["identifier"]
    is_other = differ(lit(named), col("upi")) | ((col("outcome") == "not_stored") & lit(named.is_in(stored.implode())))
    reason = pl.format("it names the swap {}, but describes {}", lit(named), col("upi").fill_null("another"))
    return swaps.select(pl.when(is_other).then(reason)).to_series()


def _as_in_the_row(names: pl.Expr) -> pl.Expr:
    """Returns the swap's attributes by the names that they have in a swaption's row."""
    return names.list.eval(pl.element().replace({"delivery_type": "underlying_delivery_type"}))


def _join_names(*lists: pl.Expr) -> pl.Expr:
    return pl.concat_list(lists).list.unique(maintain_order=True)


def _combine(trades: pl.DataFrame, options: pl.DataFrame, swaps: pl.DataFrame, search: Search) -> pl.DataFrame:
    """Returns each swaption's answer, from those of the option and of its swap."""
    answers = options.hstack(swaps.rename(lambda name: f"swap_{name}"))
    assumed = _join_names(col("assumed"), lit(trades["assumed_of_swap"]), _as_in_the_row(col("swap_assumed")))
    answers = answers.with_columns(assumed=assumed, own_reason=pl.when(outcome="invalid").then("reason"))

    # If the swap has no UPI, the option has no key. The swap is what must be requested.
    is_settled = col("outcome").is_in(["found", "not_stored"])
    has_stated_upi = lit(trades[UNDERLYING_UPI]).is_not_null()
    awaits_swap = is_settled & (col("swap_outcome") == "not_stored") & ~has_stated_upi
    answers = answers.with_columns(awaits_swap=awaits_swap)
    reason = pl.format("its swap, a {}, must be requested first: {}", "swap_product", "swap_reason")
    answers = overrule(answers, "not_stored", pl.when("awaits_swap").then(reason))
    answers = answers.with_columns(
        pl.when("awaits_swap").then(f"swap_{name}").otherwise(name).alias(name) for name in ("request", "request_key")
    )

    # A UPI that the row states is the swap, so its description need not be whole.
    swap_needs = pl.when(has_stated_upi).then(col("swap_needs").list.head(0)).otherwise("swap_needs")
    answers = answers.with_columns(all_needs=_join_names(col("needs"), _as_in_the_row(swap_needs)))
    reason = pl.when(col("all_needs").list.len() > 0).then("it needs " + col("all_needs").list.join(", "))
    answers = overrule(answers, "incomplete", reason, col("all_needs"))

    for reason in (
        lit(_explain_other_swaps(trades, swaps, search)),
        pl.when(swap_outcome="invalid").then("its swap is invalid: " + col("swap_reason")),
        lit(_explain_wrong_swaps(trades)),
        col("own_reason"),
    ):
        answers = overrule(answers, "invalid", reason)
    return conform(answers, WORKING_ANSWER)


def take_swaps(trades: pl.DataFrame) -> pl.DataFrame:
    """Returns the swap that each swaption's row describes, as a trade of its own."""
    return trades.drop(_OPTION_ONLY, strict=False).with_columns(
        product="underlying_product",
        asset_class=col("product").str.split(".").list.first(),
        instrument_type=lit("Swap"),
        use_case=lit(None, pl.String),
        delivery_type="underlying_delivery_type",
    )


def take_options(trades: pl.DataFrame) -> pl.DataFrame:
    """Returns what each swaption's row says of the option itself."""
    return trades.select(name for name in ("row_index", "product", *_OPTION_ONLY, *_SHARED) if name in trades)


def write_on_stored_swaps(options: pl.DataFrame, swaps: pl.DataFrame, search: Search) -> pl.DataFrame:
    """Repeats each option once for each stored UPI that fits its swap. `row_index` ties the two together."""
    fitting = find_candidates(swaps, search, most=_MOST_SWAPS).explode("candidates").drop_nulls()
    options = options.drop(UNDERLYING_UPI, strict=False).unique()
    return options.join(fitting.rename({"candidates": UNDERLYING_UPI}), "row_index")


def identify_swaptions(trades: pl.DataFrame, search: Search) -> Identified:
    """Does what `identify_products` does, for trades of which `describes_its_swap` holds."""
    swaps = identify_products(take_swaps(trades), search)

    option_trades = take_options(trades)
    swap_upi = pl.coalesce(UNDERLYING_UPI, lit(swaps.answers["upi"]))
    options = identify_products(option_trades.with_columns(swap_upi.fill_null(_STAND_IN)), search)
    answers = _combine(trades, options.answers, swaps.answers, search)

    requests = options.requests.with_columns(option_trades.select(swap_upi))
    has_swap = requests[UNDERLYING_UPI].is_not_null()
    is_swap_open = ~has_swap & (swaps.answers["outcome"] == "incomplete")
    on_open_swaps = write_on_stored_swaps(requests.filter(is_swap_open), swaps.requests.filter(is_swap_open), search)
    return Identified(answers, pl.concat([requests.filter(has_swap), on_open_swaps], how="diagonal"))
