"""Says of each text what the store knows of it as an identifier, or why it is none."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import polars as pl

from ..columnar import conform, map_values, non_empty_columns, nulls, replace_rows, update_rows
from ..reference import Codesets
from .identifier_rules import is_otc
from .lookup import KNOWN
from .stored import StoreAsOf
from .typed_identifiers import explain_malformed, mend_look_alikes

col, lit = pl.col, pl.lit
IDENTIFIER = col("identifier")


def _ask(question: Callable[[pl.DataFrame], pl.DataFrame], asked: pl.DataFrame, where: pl.Expr) -> pl.DataFrame | None:
    """Asks the store about some rows. If there are none it returns None, as a question costs a pass over a table."""
    rows = asked.filter(where)["place", "identifier"]
    return question(rows) if rows.height else None


def _align(found: pl.DataFrame, height: int) -> pl.DataFrame:
    """Returns the row of each `place` in turn, as text: a left join."""
    order = nulls(pl.UInt32(), height).scatter(found["place"], pl.int_range(found.height, eager=True))
    return pl.DataFrame(
        [found[name].cast(pl.String)[order] for name in non_empty_columns(found, found.drop("place").columns)]
    )


def _find_records(store: StoreAsOf, asked: pl.DataFrame, columns: Sequence[str]) -> pl.DataFrame:
    """Returns what is stored of each identifier, row for row."""
    names = ["origin", "status", *columns]
    isins = asked.filter(IDENTIFIER.str.starts_with("EZ"))
    upis = asked.filter(IDENTIFIER.str.starts_with("QZ"))
    parts = list(store.find_isins(isins, names)) if isins.height else []
    if upis.height:
        outcome = pl.when(col("status") == "Deleted").then(lit("deleted")).otherwise(lit("found"))
        found = store.find_upis(upis, ["identifier", *names]).rename({"identifier": "upi"})
        parts.append(found.with_columns(upi_origin="origin", outcome=outcome))
    known = {"identifier": asked["identifier"]}
    for column in (column for part in parts if part.height for column in _align(part, asked.height)):
        known[column.name] = known[column.name].fill_null(column) if column.name in known else column
    return conform(pl.DataFrame(known), KNOWN | dict.fromkeys(columns, pl.String()))


def _explain_misses(store: StoreAsOf, codesets: Codesets, misses: pl.DataFrame) -> pl.DataFrame:
    misses = misses.with_columns(malformed=explain_malformed(misses["identifier"], codesets))
    is_malformed = col("malformed").is_not_null()
    local = _ask(store.find_local_identifiers, misses, is_otc(IDENTIFIER) & ~is_malformed)
    if local is not None:
        misses = update_rows(misses, {"origin": lit("local")}, where=col("place").is_in(local["place"].implode()))
    typed = misses.filter(is_malformed).select("identifier").unique().with_row_index("place")
    # One slip changes the length by one at most, and leaves one of the first two letters.
    may_be_slip = IDENTIFIER.str.len_chars().is_between(11, 13) & IDENTIFIER.str.contains("^([EQ]|.?Z|.[EQ]Z)")
    suggestions = mend_look_alikes(typed["identifier"], codesets)
    slips = _ask(store.find_slips, typed, may_be_slip)
    if slips is not None:
        suggestions = suggestions.scatter(slips["place"], slips["suggestion"])
    suggested = typed.select("identifier", suggestion=suggestions)
    return misses.join(suggested, "identifier", "left", maintain_order="left")


def describe_identifiers(
    store: StoreAsOf, codesets: Codesets, typed: pl.Series, columns: Sequence[str]
) -> pl.DataFrame:
    """Returns, row for row, the columns of `KNOWN`, and these of the stored record as text."""
    asked = typed.alias("identifier").to_frame().with_row_index("place")
    successors = _ask(store.find_successors, asked, is_otc(IDENTIFIER))
    if successors is not None and successors.height:
        asked = replace_rows(asked, successors["place"], successors.select(identifier="successor"))
    known = _find_records(store, asked, columns).with_columns(identifier=typed)
    if successors is not None and successors.height:
        known = replace_rows(known, successors["place"], successors.select("origin", superseded_by="successor"))
        # The DSB's UPI may be known only from the ISINs that name it.
        declared = {"upi": col("superseded_by"), "upi_origin": col("origin"), "outcome": lit("declared")}
        is_unstored = col("superseded_by").str.starts_with("QZ") & col("outcome").is_null()
        known = update_rows(known, declared, where=is_unstored)
    if known["upi"].count():
        retired = store.list_retired_upis()
        known = known.with_columns(upi_status=map_values(col("upi"), dict(retired.iter_rows())))
    # Whatever is stored is well formed, so only the rest need be checked.
    misses = known["identifier", "origin", "outcome"].with_row_index("place")
    misses = misses.filter(IDENTIFIER.is_not_null(), col("outcome").is_null())
    if misses.is_empty():
        return known
    misses = _explain_misses(store, codesets, misses)
    return replace_rows(known, misses["place"], misses["origin", "malformed", "suggestion"])
