"""The values that an attribute may take."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

Kind = Literal[
    "text",
    "remark",
    "choice",
    "code",
    "integer",
    "decimal",
    "flag",
    "date",
    "timestamp",
    "isin",
    "lei",
    "upi",
    "identifier",
    "alternative",
    "proprietary",
]


@dataclass(frozen=True)
class Domain:
    """The values that a field may take, as its template states them."""

    kind: Kind
    choices: tuple[str, ...] = ()
    #: The code lists of a code, the source of an alternative identifier, or the asset class of a proprietary index.
    source: str = ""
    pattern: str = ""
    #: A security's ISIN, so neither an OTC ISIN nor a UPI.
    listed: bool = False
    low: int | None = None
    high: int | None = None
    #: Whether a decimal may equal a bound. An integer always may.
    inclusive: bool = False
    #: An integer may be 0.
    zero: bool = True
    #: The empty string is allowed, and means absent.
    blank: bool = False
    #: So does `n/a`.
    not_applicable: bool = False
    #: The value is a list, in which a member may stand twice if `repeats`.
    many: bool = False
    repeats: bool = False
    #: False where the DSB's template takes any string and its engine does the checking.
    templated: bool = True


def choice(*choices: str) -> Domain:
    """Declares an enumeration."""
    return Domain("choice", choices)


def code(*lists: str) -> Domain:
    """Declares a code that must be in one of these code lists."""
    return Domain("code", source=" ".join(lists))


def many(domain: Domain, *, repeats: bool = False) -> Domain:
    """Declares a list of values of a domain."""
    return replace(domain, many=True, repeats=repeats)


def or_blank(domain: Domain) -> Domain:
    """Allows the empty string too."""
    return replace(domain, blank=True)


def or_other(domain: Domain) -> Domain:
    """Allows the word OTHER in place of an identifier."""
    return replace(domain, pattern=f"(OTHER|{domain.pattern})")


def proprietary(asset_class: str) -> Domain:
    """Declares a proprietary index of an asset class."""
    return Domain("proprietary", source=asset_class)


TEXT = Domain("text")
ANY_TEXT = or_blank(TEXT)
DATE = Domain("date", pattern="[0-9]{4}-[0-9]{2}-[0-9]{2}")
TIMESTAMP = Domain("timestamp", blank=True)
MULTIPLIER = Domain("decimal", low=0)

ISIN = Domain("isin", pattern="[A-Z]{2}[A-Z0-9]{9}[0-9]")
SECURITY = replace(ISIN, listed=True)
STOCK = or_other(SECURITY)
OTC_ISIN = Domain("isin", pattern="EZ[A-Z0-9]{9}[0-9]")
LEI_PATTERN = "[A-Z0-9]{18}[0-9]{2}"
LEI = or_other(Domain("lei", pattern=LEI_PATTERN))
UPI = Domain("upi", pattern="QZ([0-9BCDFGHJ-NPQ-TVWXZ]){10}")

CURRENCY = replace(code("currencies"), pattern="[A-Z]{3}")
PLACE = code("countries")
FLOATING = code("floating-rates")
INFLATION = code("inflation-rates")
ANY_RATE = code("floating-rates", "inflation-rates")
CREDIT_INDEX = code("credit-indices")
EQUITY_INDEX = code("equity-indices")
COMMODITY_PRICE = code("commodity-prices")
COMMODITY_INDEX = choice("OTHER")

UNIT = choice("DAYS", "WEEK", "MNTH", "YEAR")
TERM_OR_ZERO = Domain("integer", low=-999, high=999)
TERM = replace(TERM_OR_ZERO, zero=False)
COUNT = Domain("integer", low=1, high=999)
COUNT_OR_ZERO = replace(COUNT, low=0)
ZERO = Domain("integer", low=0, high=0)

NOT_APPLICABLE = ("n/a", "N/a", "N/A")

#: Spellings from the DSB's documents that its templates no longer take.
OLD_SPELLINGS = {
    "MONTH": "MNTH",
    "MRKT": "CRIDX",
    "Single Underlier": "Single",
    "C - Constant": "Constant",
    "I - Accreting": "Accreting",
    "D - Amortizing": "Amortizing",
    "Y - Custom": "Custom",
}

CFD = "Contract for Difference (CFD)"
FORWARD_PRICE = "Forward price of underlying instrument"
SPREADBETS = "Spreadbets"
VALUATIONS = (
    "Vanilla",
    "Asian",
    "Digital (Binary)",
    "Barrier",
    "Digital Barrier",
    "Lookback",
    "Other Path Dependent",
    "Other",
)
