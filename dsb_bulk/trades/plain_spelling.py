"""Gives all spellings of a value one text, so that a trade's and a record's can be held against each other."""

from __future__ import annotations

import polars as pl

from ..catalog.columns import ATTRIBUTES, DECIMALS, MEMBERS
from ..catalog.domains import OLD_SPELLINGS
from ..rules.values.numbers import plain_decimal

#: Other words for the DSB's codes, by the ending of the attribute's name.
_OTHER_WORDS: dict[str, dict[str, tuple[str, ...]]] = {
    "delivery_type": {
        "phys": ("physical",),
        "cash": ("non-deliverable",),
        "optl": ("electatsettlement", "electatexercise"),
    },
    "option_type": {"puto": ("put",), "optl": ("chooser",)},
    "option_exercise_style": {"euro": ("european",), "amer": ("american",), "berm": ("bermudan",)},
    "_unit": {
        "days": ("d", "day", "dail"),
        "week": ("w", "weeks"),
        "mnth": ("m", "month", "months"),
        "year": ("y", "years"),
    },
}
#: Attributes that end like this can list the members of a basket.
_BASKETS = ("reference_rate", "_isin", "_lei", "_index", "_index_prop")


def fold_text(text: pl.Expr) -> pl.Expr:
    """Keeps only letters and digits, in lower case."""
    return text.str.to_lowercase().str.replace_all(r"[\W_]+", "")


def _list_other_words(name: str) -> dict[str, str]:
    words = {old.lower().replace(" ", ""): new.lower() for old, new in OLD_SPELLINGS.items()}
    for ending, codes in _OTHER_WORDS.items():
        if name.endswith(ending):
            words |= {word: code for code, others in codes.items() for word in others}
    return words


def to_plain_spelling(name: str, text: pl.Expr) -> pl.Expr:
    """Returns one text for all spellings of a value of this attribute. Text that is no value stays text."""
    is_integer = name in ATTRIBUTES and ATTRIBUTES[name].dtype == pl.Int32
    if is_integer or name in DECIMALS:
        return text.map_batches(plain_decimal, pl.String, is_elementwise=True).fill_null(text)
    if name.endswith("_date"):
        # A date in XML may name its time zone.
        without_zone = text.str.replace(r"^(\d{4}-\d\d-\d\d)(Z|[-+]\d\d:\d\d)$", "$1")
        return without_zone.str.replace_all("-", "", literal=True)
    if name.endswith(("_isin", "_lei")):
        text = text.str.replace_all("[;,]", MEMBERS)
    squeezed = text.str.to_lowercase().str.replace_all(r"[\s_]+", "")
    if name.endswith(_BASKETS):
        return squeezed.str.split(MEMBERS).list.unique().list.sort().list.join(MEMBERS)
    return squeezed.replace(_list_other_words(name))
