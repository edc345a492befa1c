"""Restates what a trade says in the spelling, units and leg order of its stored product.

A trade states only some attributes, so it cannot be normalized by itself as a record is. Whatever still differs after
these steps is a real difference, and stays as the user typed it.
"""

from __future__ import annotations

import polars as pl

from ..catalog import product_trait, products_in
from ..catalog.columns import ATTRIBUTES, DECIMALS, MEMBERS, TERMS, component_columns, within
from ..catalog.domains import OLD_SPELLINGS
from ..catalog.product import Legs
from ..columnar import map_values, non_empty_columns, swap_columns, update_rows
from ..normalize.terms import term_between
from ..reference import Codesets
from ..rules.values.numbers import plain_decimal
from .compare import CURRENCIES, stored

col, lit = pl.col, pl.lit
_UNITS = {"DAYS": "d day", "WEEK": "w weeks", "MNTH": "m month months", "YEAR": "y years"}
#: Other words for the DSB's codes, by the ending of the attribute's name.
_WORDS: dict[str, dict[str, str]] = {
    "delivery_type": {"PHYS": "physical", "CASH": "non-deliverable", "OPTL": "electatsettlement electatexercise"},
    "option_type": {"PUTO": "put", "OPTL": "chooser"},
    "option_exercise_style": {"EURO": "european", "AMER": "american", "BERM": "bermudan"},
    "_unit": _UNITS,
}
_OPPOSITE_OPTION = {"call": "PUTO", "puto": "CALL"}
#: The attribute that a UPI request's underlier is, by its source.
UNDERLIER_SOURCES: dict[str, dict[str, tuple[str, ...]]] = {
    "underlier_id": {
        "notional_currency": ("CCY",),
        "reference_rate": ("FPML", "COMM"),
        "underlying_instrument_isin": ("ISIN",),
        "underlying_instrument_lei": ("LEI",),
        "underlying_instrument_upi": ("UPI",),
        "underlying_instrument_index": ("CRIDX", "EQIDX", "COIDX", "MRKT"),
        "underlying_instrument_index_prop": ("PROP",),
    },
    "other_underlier_id": {"other_notional_currency": ("CCY",), "other_reference_rate": ("COMM",)},
    "other_leg_underlier_id": {"other_leg_reference_rate": ("FPML",)},
}


def _squeeze(text: pl.Expr) -> pl.Expr:
    return text.str.to_lowercase().str.replace_all(r"[\s_]+", "")


def to_plain_spelling(name: str, text: pl.Expr) -> pl.Expr:
    """One text for all spellings of a value of this attribute."""
    if name in DECIMALS or (name in ATTRIBUTES and ATTRIBUTES[name].dtype == pl.Int32):
        return text.map_batches(plain_decimal, pl.String, is_elementwise=True)
    if name.endswith("_date"):
        return text.str.replace_all("-", "", literal=True)
    if name.endswith(("_isin", "_lei")):
        text = text.str.replace_all("[;,]", MEMBERS)
    words = {old.lower().replace(" ", ""): new.lower() for old, new in OLD_SPELLINGS.items()}
    for ending, codes in _WORDS.items():
        if name.endswith(ending):
            words |= {word: code.lower() for code, others in codes.items() for word in others.split()}
    return _squeeze(text).replace(words).str.split(MEMBERS).list.unique().list.sort().list.join(MEMBERS)


def assign_underliers(frame: pl.DataFrame) -> pl.DataFrame:
    for given in non_empty_columns(frame, UNDERLIER_SOURCES):
        for name, sources in UNDERLIER_SOURCES[given].items():
            fits = col(f"{given}_source").str.to_uppercase().is_in(sources) & col(name).is_null()
            frame = update_rows(frame, {name: col(given), given: lit(None)}, where=fits)
    return frame


def fill_term_from_dates(frame: pl.DataFrame) -> pl.DataFrame:
    if not non_empty_columns(frame, ["effective_date"]):
        return frame
    dates = (col(name).str.replace_all("-", "") for name in ("effective_date", "expiry_date"))
    start, end = (text.str.to_date("%Y%m%d", strict=False) for text in dates)
    values = {f"term_of_contract_{part}": term_between(start, end).struct.field(part) for part in ("value", "unit")}
    return update_rows(frame, values, where=(end > start) & col("term_of_contract_value").is_null())


def replace_index_names(frame: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """An equity index that has an ISIN is stored under it."""
    name, isin = "underlying_instrument_index", "underlying_instrument_isin"
    if not non_empty_columns(frame, [name]):
        return frame
    isins = {index.upper(): code for index, code in codesets.pairs("equity-index-isins").items()}
    members = col(name).str.split(MEMBERS).list.eval(pl.element().str.strip_chars())
    has_isin = pl.element().str.to_uppercase().is_in(list(isins))
    mapped = members.list.filter(has_isin).list.eval(pl.element().str.to_uppercase().replace(isins))
    values = {
        isin: pl.concat_list(col(isin).str.split(MEMBERS).fill_null([]), mapped).list.unique().list.sort(),
        name: members.list.filter(~has_isin),
    }
    joined = {column: listed.list.join(MEMBERS).replace("", None) for column, listed in values.items()}
    is_stored_by_isin = pl.coalesce(map(stored, component_columns(isin))).is_not_null()
    return update_rows(frame, joined, where=is_stored_by_isin & (mapped.list.len() > 0))


def _adopt_larger_unit(frame: pl.DataFrame, term: str) -> pl.DataFrame:
    """The store has 12 months as one year, 7 days as one week, and no time at all as zero days."""
    value, unit = f"{term}_value", f"{term}_unit"
    stated, own = (each.cast(pl.Float64, strict=False) for each in (col(value), stored(value)))
    smaller = map_values(stored(unit), {"YEAR": "mnth", "WEEK": "days"})
    factor = pl.when(stored(unit) == "YEAR").then(12).when(stored(unit) == "WEEK").then(7)
    same_value = col(value).is_null() | (stated == own * factor)
    same_unit = col(unit).is_null() | (to_plain_spelling(unit, col(unit)) == smaller)
    is_same = (same_value & same_unit) | ((stated == 0) & (own == 0))
    values = {name: pl.when(col(name).is_not_null()).then(stored(name)) for name in (value, unit)}
    return update_rows(frame, values, where=is_same, among=(col(value) != stored(value)) | (col(unit) != stored(unit)))


def adopt_stored_spelling(frame: pl.DataFrame) -> pl.DataFrame:
    for term in TERMS:
        if non_empty_columns(frame, [f"{term}_value", f"{term}_unit"]):
            frame = _adopt_larger_unit(frame, term)
    for name in non_empty_columns(frame, (*ATTRIBUTES, "classification_type")):
        for own in map(col, non_empty_columns(frame, (f"stored_{each}" for each in component_columns(name)))):
            is_same = to_plain_spelling(name, col(name)) == to_plain_spelling(name, own)
            frame = update_rows(frame, {name: own}, where=is_same, among=col(name) != own)
    return frame


def _count_differences(frame: pl.DataFrame, names: list[str]) -> pl.Series:
    differences = (col(name).is_not_null() & col(name).ne_missing(stored(name)) for name in names)
    return adopt_stored_spelling(frame).select(pl.sum_horizontal(differences)).to_series()


def _order_legs(frame: pl.DataFrame, legs: Legs) -> pl.DataFrame:
    """Where the currencies show which way round the trade is, they decide. Otherwise the better fit does."""
    first, other = (within(legs.prefix, name) for name in ("notional_currency", "other_notional_currency"))
    has_legs, has_pair = product_trait(lambda product, _: legs in product.legs), stored(first) != stored(other)
    is_straight = (has_pair & ((col(first) == stored(first)) | (col(other) == stored(other)))).fill_null(False)
    is_reversed = (has_pair & ((col(first) == stored(other)) | (col(other) == stored(first)))).fill_null(False)
    is_reversed &= has_legs & ~is_straight
    if legs.flips_option and non_empty_columns(frame, ["option_type"]):
        opposite = map_values(to_plain_spelling("option_type", col("option_type")), _OPPOSITE_OPTION)
        frame = update_rows(frame, {"option_type": opposite.fill_null(col("option_type"))}, where=is_reversed)
    pairs = [pair for pair in legs.pairs if pair[0] in frame and pair[1] in frame]
    names = [name for pair in pairs for name in pair]
    if not non_empty_columns(frame, names):
        return frame
    can_swap = has_legs & pl.coalesce(stored(second) for _, second in pairs).is_not_null()
    if legs.rank == "commodity":
        # An index can only be a first leg, whatever the order of the currencies.
        can_swap &= stored(within(legs.prefix, "reference_rate")).is_not_null()
    fits_better = _count_differences(swap_columns(frame, pairs, where=can_swap), names) < _count_differences(
        frame, names
    )
    return swap_columns(frame, pairs, where=can_swap & (is_reversed | (~is_straight & lit(fits_better))))


def restate_trades(frame: pl.DataFrame, codesets: Codesets, *, is_plain_table: bool) -> pl.DataFrame:
    frame = assign_underliers(frame)
    currencies = non_empty_columns(frame, (*CURRENCIES, "settlement_currency", "other_settlement_currency"))
    frame = frame.with_columns(col(currencies).str.to_uppercase())
    if is_plain_table:
        frame = replace_index_names(fill_term_from_dates(frame), codesets)
        for legs in dict.fromkeys(legs for product, _ in products_in(frame).values() for legs in product.legs):
            frame = _order_legs(frame, legs)
    return adopt_stored_spelling(frame)
