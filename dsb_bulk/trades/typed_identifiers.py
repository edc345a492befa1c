"""What a text is that stands where an ISIN or a UPI belongs."""

from __future__ import annotations

import polars as pl

from ..catalog.domains import ISIN, UPI
from ..reference import Codesets
from ..rules.identifiers import passes

col, lit = pl.col, pl.lit
_LENGTH = 12


def _passes_check(scheme: str, pattern: str, texts: pl.Series) -> pl.Series:
    is_formed = texts.str.contains(f"^{pattern}$")
    return is_formed & passes(scheme, texts.set(~is_formed, "0" * _LENGTH))


def explain_malformed(texts: pl.Series, codesets: Codesets) -> pl.Series:
    """Says why each text is neither a UPI nor an ISIN of any kind; null if it is one."""
    frame = pl.DataFrame(
        {
            "text": texts,
            "is_isin": _passes_check("isin", ISIN.pattern, texts),
            "is_upi": _passes_check("upi", UPI.pattern, texts),
        }
    )
    text = col("text")
    prefix = text.str.head(2)
    is_formed = text.str.contains(
        pl.when(prefix == "QZ").then(lit(f"^{UPI.pattern}$")).otherwise(lit(f"^{ISIN.pattern}$"))
    )
    why = (
        pl.when(text.str.len_chars() != _LENGTH)
        .then(pl.format(f"it has {{}} characters, not {_LENGTH}", text.str.len_chars()))
        .when(~is_formed)
        .then(lit("it has a character that cannot stand there"))
        .when(~pl.when(prefix == "QZ").then("is_upi").otherwise("is_isin"))
        .then(lit("its check character is wrong"))
        .when(~prefix.is_in(["EZ", "QZ", *codesets.codes("isin-prefixes")]))
        .then(lit("no ISIN starts with these letters"))
    )
    return frame.select(why).to_series()


def mend_look_alikes(texts: pl.Series, codesets: Codesets) -> pl.Series:
    """Drops separators, and puts 0 for O and 1 for I. Returns null where that gives no well-formed OTC identifier."""
    mended = texts.str.replace_all(r"[^A-Z0-9]", "").str.replace_many(["O", "I"], ["0", "1"])
    return mended.set(explain_malformed(mended, codesets).is_not_null() | ~mended.str.contains("^[EQ]Z"), None)
