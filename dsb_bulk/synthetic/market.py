"""Draws attribute values as a bank's book has them: a few currencies and underliers far more often than the rest."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl

from ..catalog.columns import MEMBERS
from ..catalog.domains import Domain
from ..catalog.layout import Field, Group, Implied, OneOf, Parts, Switch
from ..reference import Codesets
from ..rules.identifiers import UPI_ALPHABET, with_isin_check, with_lei_check

_FAVOURITES = {
    "currencies": [
        "USD",
        "EUR",
        "GBP",
        "JPY",
        "CHF",
        "AUD",
        "CAD",
        "SEK",
        "NOK",
        "HKD",
        "CNY",
        "SGD",
        "NZD",
        "MXN",
        "ZAR",
        "PLN",
        "KRW",
        "INR",
        "BRL",
        "TRY",
    ],
    "floating-rates": [
        "USD-SOFR-OIS Compound",
        "EUR-EURIBOR",
        "EUR-EuroSTR-OIS Compound",
        "GBP-SONIA-OIS Compound",
        "USD-LIBOR-BBA",
        "EUR-EURIBOR-Reuters",
        "JPY-TONA-OIS Compound",
        "AUD-BBSW",
        "CHF-SARON-OIS Compound",
        "SEK-STIBOR",
    ],
    "inflation-rates": ["EUR-EXT-CPI", "USA-CPI-U", "UK-RPI", "FRC-EXT-CPI"],
}
_VARIED = ("option_type", "term_of_contract_unit")
_SECURITIES = 40_000
_FIRST_EXPIRY = date(2027, 1, 4)
_EXPIRY_DAYS = 3650

#: One way to fill a template: for each column a fixed value, or the domain to draw from.
Variant = dict[str, Domain | str]


def spell(digits: np.ndarray) -> pl.Series:
    """Writes codes in a UPI's alphabet. `digits` has a row for each character, and a column for each code."""
    letters = np.ascontiguousarray(np.frombuffer(UPI_ALPHABET.encode(), np.uint8)[digits.T])
    return pl.Series(letters.view(f"S{len(digits)}").ravel(), dtype=pl.Binary).cast(pl.String)


class Market:
    """The securities, entities and indices of one seed, and the draws from them."""

    def __init__(self, random: np.random.Generator, codesets: Codesets) -> None:
        self.random = random
        self.codesets = codesets
        countries = self._draw_skewed(pl.Series(["US", "DE", "GB", "FR", "JP", "CH", "NL", "CA"]), _SECURITIES)
        self.securities = with_isin_check(countries + self.letters(9, _SECURITIES))
        self.entities = with_lei_check("529900" + self.letters(12, _SECURITIES // 20))
        self.indices = pl.Series(list(codesets.pairs("equity-index-isins").values()))
        self.own_indices = "99999-SYN" + self.letters(5, 50)

    def letters(self, width: int, count: int) -> pl.Series:
        """Draws `count` codes of `width` characters."""
        return spell(self.random.integers(0, len(UPI_ALPHABET), (width, count)))

    def _draw_skewed(self, values: pl.Series, count: int, power: float = 3) -> pl.Series:
        """Draws from values. The higher the `power`, the more often the first of them come."""
        return values.gather((self.random.random(count) ** power * len(values)).astype(np.int64))

    def variant(self, parts: Parts) -> Variant:
        """Draws one way to fill these parts of a template: an alternative of each choice, and some optional parts."""
        found: Variant = {}
        for part in parts:
            if isinstance(part, OneOf):
                current = [
                    each for each in part.alternatives if not any(getattr(leaf, "retired", False) for leaf in each)
                ]
                found |= self.variant(current[int(self.random.random() ** 2 * len(current))])
            elif isinstance(part, Implied):
                found[part.column] = part.value
            elif isinstance(part, Switch):
                if part.column:
                    found[part.column] = part.values[0]
            elif part.required or getattr(part, "default", None) or self.random.random() < 0.4:
                if isinstance(part, Group):
                    found |= self.variant(part.parts)
                elif isinstance(part, Field) and not part.retired and part.column != "no_seniority":
                    found[part.column] = part.domain
        return found

    def _list_choices(self, column: str, domain: Domain, on_index: bool) -> Sequence[str] | pl.Series:
        """Returns the values that a column is drawn from, the commonest first."""
        if domain.choices:
            return domain.choices
        if domain.kind == "code":
            lists = domain.source.split()
            return [code for name in lists for code in _FAVOURITES.get(name) or self.codesets.codes(name)]
        if domain.kind == "integer":
            usual = (5, 10, 2, 1, 3, 7, 30) if column.startswith("term_of") else (3, 6, 1)
            return [str(value) for value in usual] if domain.high else ["0"]
        isins = self.indices if on_index else self.securities
        return {"isin": isins, "lei": self.entities, "proprietary": self.own_indices}[domain.kind]

    def draw(self, column: str, domain: Domain, count: int, *, on_index: bool) -> pl.Series:
        """Draws `count` values for a column, as text. With `on_index`, an ISIN is that of an equity index."""
        if domain.kind == "date":
            start = _FIRST_EXPIRY if column == "expiry_date" else date(2016, 1, 1)
            days = self.random.integers(0, _EXPIRY_DAYS, count) + (start - date(1970, 1, 1)).days
            return pl.Series(days, dtype=pl.Int32).cast(pl.Date).cast(pl.String)
        if domain.kind == "decimal":
            return (pl.Series(self.random.integers(20, 20_000, count)) / 4).cast(pl.String)
        pool = self._list_choices(column, domain, on_index)
        if column.endswith("rate_term_unit"):
            pool = ("MNTH", "MNTH", "DAYS")
        elif column == "term_of_contract_unit":
            pool = ("YEAR", "MNTH")
        # A desk trades calls and puts alike, but keeps to one convention for nearly all else.
        is_convention = domain.choices and column not in _VARIED
        values = self._draw_skewed(pl.Series(pool), count, 30 if is_convention else 3)
        if domain.many:
            second = self._draw_skewed(pl.Series(pool), count, 1)
            basket = pl.Series(self.random.random(count) < 0.5) & (values != second)
            values = (values + MEMBERS + second).zip_with(basket, values)
        return values
