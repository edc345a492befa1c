"""Finds the stored UPIs that a trade allows. It is a join, so its cost is that of the trades plus that of the UPIs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import polars as pl

from ..catalog import UPI_LEVEL
from ..columnar import find_distinct, non_empty_columns
from ..reference import Codesets
from ..rules.registry import RULES
from .compare import add_unstated_fields
from .fields import ONLY_OF_ISINS, list_allowed
from .leg_orders import list_leg_orders, list_record_columns
from .model import Allowed
from .restate import restate_trades
from .stored import StoreAsOf
from .swaption_rates import IS_SWAPTION, add_rates_of_swaps

col = pl.col
_FOUND = {"case": pl.UInt32(), "identifier": pl.String()}
_UPIS_AT_A_TIME = 100_000


def _to_list(values: Sequence[pl.Expr]) -> pl.Expr:
    """Returns the values that are there as a list, or null if there is none."""
    listed = pl.concat_list(values).list.drop_nulls()
    return pl.when(listed.list.len() > 0).then(listed)


def _explode_each(frame: pl.LazyFrame, keys: list[str]) -> pl.LazyFrame:
    """Returns a row for each combination of the lists' values."""
    for key in keys:
        frame = frame.explode(key)
    return frame


def _join_alike(cases: pl.DataFrame, upis: pl.DataFrame, allowed: dict[str, Allowed], most: int) -> pl.DataFrame:
    """Finds the UPIs of cases that all state the same attributes, which are the keys of `allowed`."""
    keys = list(allowed)
    best_clue = max(each.clue for each in allowed.values())
    has_best_clue = pl.any_horizontal(col(key).is_not_null() for key in keys if allowed[key].clue == best_clue)
    may_fit = pl.all_horizontal(col(key).list.len().ne_missing(0) for key in keys)
    candidates = _explode_each(upis.lazy().filter(has_best_clue, may_fit).select("identifier", *keys), keys)
    # However many UPIs a loose trade allows, the join gives it only a few.
    groups = candidates.group_by(keys).agg(col("identifier").unique().sort().head(most)).collect()

    # A UPI that lacks an attribute fits any value of it. So each case is also tried without what some UPIs lack.
    gaps = groups.select(col(keys).is_null().name.prefix("lacks ")).unique()
    tried = _explode_each(cases.lazy().select("case", *keys), keys).join(gaps.lazy(), how="cross")
    tried = tried.select("case", *(pl.when(~col(f"lacks {key}")).then(key).alias(key) for key in keys))
    return tried.join(groups.lazy(), keys, nulls_equal=True).select(*_FOUND).explode("identifier").collect()


def _keep_first(found: Iterable[pl.DataFrame], most: int) -> pl.DataFrame:
    pairs = pl.concat([pl.DataFrame(schema=_FOUND), *found]).unique().sort("identifier")
    return pairs.group_by("case").head(most)


class _Search:
    """The distinct cases among some trades, and the UPIs that have been found for them so far."""

    def __init__(self, trades: pl.DataFrame, allowed: list[Allowed], most: int) -> None:
        self.most = most
        self.found = pl.DataFrame(schema=_FOUND)
        values = {f"key {number}": _to_list(each.values) for number, each in enumerate(allowed)}
        stated = add_unstated_fields(trades, allowed).with_columns(**values)
        self.allowed = {key: each for key, each in zip(values, allowed, strict=True) if stated[key].count()}
        # A constant column keeps the height of trades that state nothing.
        texts = stated.select(col("row_index") * 0, *(col(key).list.join("\0") for key in self.allowed))
        first, self.case = find_distinct(texts)
        self.cases = stated[first].select(pl.int_range(pl.len(), dtype=pl.UInt32).alias("case"), *self.allowed)

    def _describe_upis(self, leg_orders: pl.DataFrame) -> pl.DataFrame:
        """Returns each UPI's values, as lists of those that some case allows. Null is an attribute that it lacks."""
        upis = leg_orders
        # What all cases state comes first, as it leaves few UPIs for the rest.
        for key in sorted(self.allowed, key=lambda key: self.cases[key].null_count()):
            product_values = self.allowed[key].product_values
            values = upis.select("identifier", *(each.alias(str(place)) for place, each in enumerate(product_values)))
            filled = non_empty_columns(values, values.columns[1:])
            if not filled:
                upis = upis.with_columns(pl.lit(None, pl.List(pl.String)).alias(key))
                continue

            wanted = self.cases[key].explode().drop_nulls().unique().implode()
            kept = [pl.when(col(name).is_in(wanted)).then(name) for name in filled]
            has_value = pl.coalesce(filled).is_not_null()
            if not self.cases[key].has_nulls():
                may_fit = values.select(~has_value | pl.coalesce(kept).is_not_null()).to_series()
                upis, values = upis.filter(may_fit), values.filter(may_fit)
            listed = pl.when(has_value).then(pl.concat_list(kept).list.drop_nulls())
            upis = upis.hstack(values.select(listed.alias(key)))
        return upis[["identifier", *self.allowed]]

    def look_among(self, leg_orders: pl.DataFrame) -> None:
        if not self.allowed:
            return
        upis = self._describe_upis(leg_orders)
        found = [self.found]
        shape = pl.concat_str(col(key).is_null() for key in self.allowed)
        for _, alike in self.cases.group_by(shape.alias("shape")):
            stated = {key: each for key, each in self.allowed.items() if alike[key].count()}
            if stated:
                found.append(_join_alike(alike, upis, stated, self.most))
        self.found = _keep_first(found, self.most)

    def list_upis(self) -> pl.Series:
        """Returns a sorted list for each trade."""
        lists = self.found.group_by("case").agg(col("identifier").sort())
        by_trade = self.case.to_frame("case").join(lists, "case", "left", maintain_order="left")
        return by_trade["identifier"].fill_null([])


def _is_binding(allowed: Allowed) -> bool:
    """A UPI is not allowed if the trade would disagree with it, or would stay unchecked under it."""
    return RULES[allowed.rule].severity == "error" or allowed.rule == "unchecked.trade"


def _restate_for_upis(trades: pl.DataFrame, codesets: Codesets) -> tuple[pl.DataFrame, list[Allowed]]:
    of_isins = {name: pl.lit(None, pl.String) for name in trades.columns if name in ONLY_OF_ISINS}
    restated = restate_trades(trades.with_columns(**of_isins), codesets)
    return restated, list_allowed(restated.columns[1:])


def _read_upis(store: StoreAsOf, codesets: Codesets, columns: list[str], most: int) -> Iterator[pl.DataFrame]:
    """Yields the live UPIs. Swaptions come last, as the store cannot be asked for their swaps while it is read."""
    swaptions = []
    for upis in store.list_live_upis(columns, most, _UPIS_AT_A_TIME):
        swaptions.append(upis.filter(IS_SWAPTION))
        yield upis.filter(~IS_SWAPTION)
    if any(part.height for part in swaptions):
        yield add_rates_of_swaps(pl.concat(swaptions), store, codesets)


def _run(searches: list[_Search], store: StoreAsOf, codesets: Codesets) -> None:
    """Does all searches in one pass over the store."""
    allowed = [each for search in searches for each in search.allowed.values()]
    if not allowed:
        return
    most = max(search.most for search in searches)
    for upis in _read_upis(store, codesets, list_record_columns(allowed), most):
        records = upis.with_columns(level=pl.lit(UPI_LEVEL), is_partial=False)
        leg_orders = list_leg_orders(records, allowed, codesets)
        for search in searches:
            search.look_among(leg_orders)


def find_allowed_upis(trades: pl.DataFrame, store: StoreAsOf, codesets: Codesets, *, most: int = 10) -> pl.Series:
    """Finds the live DSB UPIs against which each trade would have no error.

    A UPI that lacks an attribute fits any value of it. But it must have the first that the trade states of these: the
    product's name, an underlier, the asset class, a currency. A trade that states nothing finds nothing.

    Args:
        trades: Text columns with the names of `fields.FIELDS`. Any other column is ignored.
        store: The store to search.
        codesets: The code lists.
        most: How many UPIs to give for one trade.

    Returns:
        Row for row, a list of the first UPIs in alphabetical order.
    """
    restated, allowed = _restate_for_upis(trades, codesets)
    search = _Search(restated, list(filter(_is_binding, allowed)), most)
    _run([search], store, codesets)
    return search.list_upis()


def suggest_upis(trades: pl.DataFrame, store: StoreAsOf, codesets: Codesets) -> pl.Series:
    """Returns for each trade the one UPI that it allows, or among several the only one without a warning; else null."""
    restated, allowed = _restate_for_upis(trades, codesets)
    # To find two is enough to know that there is no single one.
    without_error = _Search(restated, list(filter(_is_binding, allowed)), most=2)
    without_warning = _Search(restated, [each for each in allowed if each.rule != "trade.product_name"], most=2)
    _run([without_error, without_warning], store, codesets)

    allowed_upis, clean_upis = pl.lit(without_error.list_upis()), pl.lit(without_warning.list_upis())
    only = (
        pl.when(allowed_upis.list.len() == 1)
        .then(allowed_upis.list.first())
        .when(allowed_upis.list.len() > 1, clean_upis.list.len() == 1)
        .then(clean_upis.list.first())
    )
    return pl.select(suggestion=only).to_series()
