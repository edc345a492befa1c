"""The names of the months in the languages of Europe, from Babel's locale data."""

from __future__ import annotations

import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from functools import cache

#: Croatian is left out: its listopad is October, and the Czech and Polish one November.
_LANGUAGES = "en de de_AT fr es ca it pt nl sv da nb fi pl cs sk sl hu ro el bg ru uk tr"
#: Windows writes these, and the locale data lacks them.
_OTHER_NAMES = {"mrz": 3, "maerz": 3}
_SHORTEST = 3


def _strip_accents(name: str) -> str:
    """Returns a name without its accents."""
    return "".join(each for each in unicodedata.normalize("NFD", name) if not unicodedata.combining(each))


def _keep_unambiguous(names: Iterable[tuple[str, int]]) -> dict[str, str]:
    """Maps each name that means only one month to the number of that month."""
    months = defaultdict(set)
    for name, month in names:
        months[name].add(month)
    return {name: str(min(found)) for name, found in months.items() if len(found) == 1}


@cache
def load_month_numbers() -> dict[str, str]:
    """Returns the number of each month by its names in lower case.

    A name may be short, full, without accents, or cut off as far as it still means one month.
    """
    from babel.dates import get_month_names

    names = set(_OTHER_NAMES.items())
    for language in _LANGUAGES.split():
        for width in ("abbreviated", "wide"):
            for context in ("format", "stand-alone"):
                for month, name in get_month_names(width, context, language).items():
                    # Catalan has "de març" and "d'abril".
                    words = name.lower().rstrip(".").replace("\u2019", " ").split()
                    names.add((words[-1], month))
    plain = {(_strip_accents(name), month) for name, month in names}
    starts = {(name[:end], month) for name, month in names | plain for end in range(_SHORTEST, len(name) + 1)}
    return _keep_unambiguous(starts) | _keep_unambiguous(plain) | _keep_unambiguous(names)
