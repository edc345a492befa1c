"""The DSB's own words for each field: its enumerations and code lists. They need no entry in a mapping."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from functools import cache

import polars as pl

from ..catalog import PRODUCT_LEVELS, PRODUCTS, spellings
from ..catalog.domains import OLD_SPELLINGS, Domain, choice
from ..catalog.layout import Field, Implied, leaves
from ..catalog.product import layout
from ..reference import Codesets
from ..rules.suggestions import Hint, nearest_headers, valid_names
from .fields import OPTION_CURRENCIES, PAIR, USE_CASE, fold_names, products_by_fold

#: A trade term has the words of this attribute.
_ATTRIBUTE_OF = dict.fromkeys((*PAIR, *OPTION_CURRENCIES), "notional_currency") | {
    "underlying_delivery_type": "delivery_type"
}
#: A word this similar to one of a complete code list is a slip for it.
_SLIP = 0.85
_PRODUCT_FIELDS = ("asset_class", "instrument_type", USE_CASE, "underlying_product")


@cache
def _list_domains() -> dict[str, set[Domain]]:
    """Returns the domains that each attribute has in any request template."""
    domains: dict[str, set[Domain]] = defaultdict(set)
    for product, level in PRODUCT_LEVELS:
        for leaf in leaves(layout(product, product.forms(level, request=True)[0])):
            if isinstance(leaf, Field):
                domains[leaf.column].add(leaf.domain)
            elif isinstance(leaf, Implied):
                domains[leaf.column].add(choice(leaf.value))
            elif leaf.column:
                domains[leaf.column].add(choice(*leaf.values))
    return dict(domains)


def list_coded_attributes() -> list[str]:
    """Returns the attributes that take their values from a code list."""
    return [name for name, domains in _list_domains().items() if any(each.kind == "code" for each in domains)]


def _list_product_words(field: str) -> set[str]:
    whole_names = {product.name for product in PRODUCTS}
    if field == "asset_class":
        return {product.asset_class for product in PRODUCTS} | {"FX"}
    if field == "instrument_type":
        return {product.instrument_type for product in PRODUCTS}
    if field == USE_CASE:
        return whole_names | {name for product in PRODUCTS for name in spellings(product)}
    return whole_names


def _fold(field: str, text: pl.Expr) -> pl.Expr:
    if field in _PRODUCT_FIELDS:
        return fold_names(text)
    # As validation does. A hyphen counts, as it can tell two rates apart.
    return text.str.to_lowercase().str.replace_all(r"[\s_]+", "")


class DsbWords:
    """Tells the DSB's words from any others.

    Args:
        codesets: The code lists. Without them, only enumerations and products are known.
        stored: By attribute, the values of the DSB's own records, which a list may lack.
    """

    def __init__(self, codesets: Codesets | None = None, stored: Mapping[str, Iterable[str]] | None = None) -> None:
        self._codesets = codesets
        self._stored = stored or {}
        self._spellings: dict[str, dict[str, str | None]] = {}

    def list_words(self, field: str) -> list[str]:
        """Returns the field's words. There are none for a field such as a number or an ISIN."""
        if field in _PRODUCT_FIELDS:
            return sorted(_list_product_words(field))
        attribute = _ATTRIBUTE_OF.get(field, field)
        words = set(self._stored.get(attribute, ()))
        for domain in _list_domains().get(attribute, ()):
            if domain.kind == "choice":
                words.update(domain.choices)
            elif domain.kind == "code" and self._codesets:
                words.update(self._codesets.codes(domain.source))
            elif domain.kind == "code":
                return []
        return sorted(words)

    def is_surely_wrong(self, field: str, text: str) -> bool:
        """Returns whether an unknown word cannot be one that our code lists merely lack."""
        domains = _list_domains().get(_ATTRIBUTE_OF.get(field, field), set())
        if not all(domain.kind in ("choice", "code") for domain in domains):
            return False
        if self._codesets is None:
            return True
        lists = [domain.source for domain in domains if domain.kind == "code"]
        whole_lists = [name for name in lists if self._codesets.complete(name)]
        # A reference rate may be a commodity price, whose list is incomplete, but not if it nearly is a known rate.
        nearest = nearest_headers([text], self._codesets.codes(" ".join(whole_lists)), _SLIP)[0]
        return whole_lists == lists or nearest is not None

    def _list_spellings(self, field: str) -> dict[str, str | None]:
        """Returns the DSB's spelling by folded word; None where it has two, as CASH and Cash."""
        if field not in self._spellings:
            words = self.list_words(field)
            typed = words + [old for old, new in OLD_SPELLINGS.items() if new in words]
            folded = pl.select(_fold(field, pl.lit(pl.Series(typed, dtype=pl.String)))).to_series().to_list()
            counts = Counter(folded)
            spelt = {key: word if counts[key] == 1 else None for key, word in zip(folded, typed, strict=True)}
            if field in (USE_CASE, "underlying_product"):
                spelt |= products_by_fold()
            self._spellings[field] = spelt
        return self._spellings[field]

    def is_unknown(self, field: str, text: pl.Expr) -> pl.Expr:
        """Returns whether each text is none of the words of a field that has words."""
        known = list(self._list_spellings(field))
        if not known:
            return pl.lit(False)
        return ~_fold(field, text).is_in(known)

    def respell(self, field: str, text: pl.Expr) -> pl.Expr:
        """Returns each text in the DSB's spelling, or as it is if the DSB has no such word."""
        known = self._list_spellings(field)
        if not known:
            return text
        return _fold(field, text).replace_strict(known, default=None, return_dtype=pl.String).fill_null(text)

    def list_unknown(self, field: str, texts: list[str]) -> list[str]:
        """Returns those of the texts that are none of the field's words."""
        frame = pl.DataFrame({"text": texts}, {"text": pl.String})
        return frame.filter(self.is_unknown(field, pl.col("text")))["text"].to_list()

    def hint(self, field: str, text: str) -> Hint:
        """Returns the words of a field that a text may stand for."""
        words = [product.name for product in PRODUCTS] if field == USE_CASE else self.list_words(field)
        return valid_names(tuple(words)).hint(text)
