"""Finds what a mistyped value may have meant. It is only ever suggested.

A slip is one character added, left out or changed, or two neighbours swapped. A suggestion mends slips and nothing
else, as a name that is merely alike may be another benchmark, currency or product, and lead to a real and wrong UPI.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from ..catalog.vocabulary import MISSPELT_WORDS, UNLISTED_NAMES
from ..errors import CANDIDATES

#: So many words of one name may have a slip.
_MOST_SLIPS = 2
#: So many names are listed in a message.
_MOST_LISTED = 6
#: Letters and digits. A sign at the end counts, as BBB- is another rating than BBB.
_WORD = re.compile(r"[^\W_]+(?:[+-]$)?")
_TENOR = re.compile(r"(?i)\b\d+ ?[DWMY]\b")


class Hint(NamedTuple):
    """What to tell the user about a value that is not among the valid ones."""

    #: The one name that the value is a slip for.
    suggestion: str | None = None
    #: Without a suggestion, the names among which the user must choose.
    candidates: tuple[str, ...] = ()

    @property
    def advice(self) -> str:
        """A sentence that lists the candidates, or the empty text."""
        if not self.candidates:
            return ""
        listed = "; ".join(self.candidates[:_MOST_LISTED])
        others = len(self.candidates) - _MOST_LISTED
        return f"{CANDIDATES} {listed}" + (f"; and {others:,} more." if others > 0 else ".")


def split_words(name: str) -> tuple[str, ...]:
    """Returns the words of a name in lower case, without its punctuation."""
    return tuple(_WORD.findall(name.strip().casefold()))


def _shortest_first(name: str) -> tuple[int, str]:
    return len(name), name


def _is_one_slip(typed: str, valid: str) -> bool:
    from rapidfuzz.distance import OSA

    return bool(OSA.distance(typed, valid, score_cutoff=1) == 1)


def _has_same_characters(typed: str, valid: str) -> bool:
    return sorted(typed) == sorted(valid)


def _may_be_another_market_name(typed: str, valid: str) -> bool:
    """Whether two words that are one slip apart differ in the way that real names of the market do."""
    if _has_same_characters(typed, valid):
        return False
    shortest = min(len(typed), len(valid))
    # Currencies, ratings and abbreviations: AUD and AUS, A and AA, SOR and SORA.
    is_short_code = shortest <= 3
    # RPIX and RPIY.
    is_changed_code = len(typed) == len(valid) == 4
    # The first letter names the place or the size: LIBOR and KIBOR, EONIA and SONIA, MDAX and SDAX.
    has_other_initial = shortest <= 6 and typed[0] != valid[0]
    # TEC and TEC5.
    has_added_number = len(typed) > len(valid) and not typed.isalpha()
    return is_short_code or is_changed_code or has_other_initial or has_added_number


def _changes_country(typed: str, currency: str) -> bool:
    """Whether a slip is in the two letters that name a currency's country. UKP is not FKP, and WON is not RON."""
    typed, currency = typed.strip().casefold(), currency.casefold()
    is_changed_letter = len(typed) == len(currency) and not _has_same_characters(typed, currency)
    return is_changed_letter and typed.isalpha() and typed[:2] != currency[:2]


class ValidNames:
    """The values that an attribute may take, ready to be compared with a wrong one.

    Args:
        names: The valid values.
        other_words: Words in lower case that mean something elsewhere, and so are not taken for slips.
        market_names: Whether these name rates, indices or prices, among which one letter often makes another name.
    """

    def __init__(self, names: Iterable[str], other_words: Collection[str] = (), *, market_names: bool = False) -> None:
        self._names = list(dict.fromkeys(names))
        self._words = [split_words(name) for name in self._names]
        self._joined = ["".join(words) for words in self._words]
        self._market_names = market_names
        self._indexes_by_word: dict[str, set[int]] = defaultdict(set)
        for index, words in enumerate(self._words):
            for word in words:
                self._indexes_by_word[word].add(index)
        self._real_words = {*self._indexes_by_word, *other_words, *map(str.casefold, UNLISTED_NAMES)} - MISSPELT_WORDS

    def _is_real(self, word: str) -> bool:
        """Whether a word has a meaning of its own, as SOR has. So has EURLIBOR, which is two words run together."""
        halves = ((word[:cut], word[cut:]) for cut in range(3, len(word) - 2))
        return word in self._real_words or any(self._real_words.issuperset(pair) for pair in halves)

    def _is_slip_in_word(self, typed: str, valid: str) -> bool:
        # Another number, or another unit after it, is another tenor, fixing time or series.
        if not _is_one_slip(typed, valid) or not valid.isalpha():
            return False
        is_plural_or_singular = min(len(typed), len(valid)) > 3 and typed.removesuffix("s") == valid.removesuffix("s")
        if is_plural_or_singular:
            return True
        if self._is_real(typed):
            return False
        return not (self._market_names and _may_be_another_market_name(typed, valid))

    def _is_slip(self, words: tuple[str, ...], index: int) -> bool:
        valid = self._words[index]
        is_ticker = self._market_names and len(valid) == 1 and len(valid[0]) <= 6
        if is_ticker and not _has_same_characters("".join(words), valid[0]):
            # IBXGX and IBXUX are two indices.
            return False
        if len(words) == len(valid):
            differing = [pair for pair in zip(words, valid, strict=True) if pair[0] != pair[1]]
            if len(differing) <= _MOST_SLIPS and all(self._is_slip_in_word(*pair) for pair in differing):
                return True
        if self._market_names or len(words) == len(valid):
            # Without their punctuation, EURIBOR and EUR-LIBOR are one letter apart.
            return False
        return self._is_slip_in_word("".join(words), self._joined[index])

    def find_slips(self, value: str) -> list[str]:
        """Returns the names that `value` may be a slip for. Only those with the lightest kind of slip are given."""
        from rapidfuzz import distance, process

        words = split_words(value)
        joined = "".join(words)
        if not joined:
            return []
        near = process.extract(joined, self._joined, scorer=distance.OSA.distance, score_cutoff=_MOST_SLIPS, limit=None)
        indexes = sorted(index for _, _, index in near)
        respelt = [index for index in indexes if self._joined[index] == joined]
        slips = [index for index in indexes if self._is_slip(words, index)]
        # UDS has the letters of USD, and is no more a slip for UZS than for any other code.
        swapped = [index for index in slips if _has_same_characters(joined, self._joined[index])]
        return [self._names[index] for index in respelt or swapped or slips]

    def _find_longer_names(self, value: str) -> list[str]:
        """The names that have every word of the value."""
        holders = [self._indexes_by_word.get(word, set()) for word in split_words(value)]
        return [self._names[index] for index in set.intersection(*holders)] if holders else []

    def _find_names_without_tenor(self, value: str) -> list[str]:
        """The names that fit a rate such as EUR-EURIBOR 6M, whose tenor belongs in the attributes of its term."""
        without_tenor = _TENOR.sub("", value)
        return self._find_longer_names(without_tenor) if self._market_names and without_tenor != value else []

    def hint(self, value: str) -> Hint:
        """Returns what `value` may have meant. A part of a name, such as GOLD, is never completed by a suggestion."""
        slips = self.find_slips(value)
        if len(slips) == 1:
            return Hint(suggestion=slips[0])
        names = slips or sorted(
            {*self._find_longer_names(value), *self._find_names_without_tenor(value)}, key=_shortest_first
        )
        return Hint(candidates=tuple(names))


class ValidCurrencies(ValidNames):
    """Currency codes. They lie so close together that any three letters are likely to be a slip for one of them."""

    def hint(self, value: str) -> Hint:
        """Returns what `value` may have meant, but never suggests the currency of another country."""
        hint = super().hint(value)
        return Hint() if hint.suggestion and _changes_country(value, hint.suggestion) else hint


@lru_cache(maxsize=256)
def valid_names(
    names: tuple[str, ...], other_words: frozenset[str] = frozenset(), *, market_names: bool = False
) -> ValidNames:
    """Returns `ValidNames` of the same arguments, made once for all batches."""
    return ValidNames(names, other_words, market_names=market_names)


def nearest(values: Sequence[str], choices: Sequence[str]) -> list[str | None]:
    """Returns, for each of `values`, the one of `choices` that it is a slip for; None if there is not exactly one."""
    names = valid_names(tuple(choices))
    return [names.hint(value).suggestion for value in values]


def nearest_headers(headers: Sequence[str], known: Sequence[str], cutoff: float) -> list[str | None]:
    """Returns the most similar known name for each header or key. Values need the stricter `ValidNames`.

    Args:
        headers: Names of columns or JSON keys, as they were typed.
        known: The names that we read. Of equally similar ones, the first is given.
        cutoff: The least similarity that counts, from 0 to 1.
    """
    if not headers or not known:
        return [None] * len(headers)
    from rapidfuzz import distance, process, utils

    plain_names = [utils.default_process(name) for name in known]
    matches = (
        process.extractOne(utils.default_process(header), plain_names, scorer=distance.OSA.normalized_similarity)
        for header in headers
    )
    return [known[index] if similarity >= cutoff else None for _, similarity, index in matches]
