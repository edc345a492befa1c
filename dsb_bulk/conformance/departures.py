"""Where the catalogue departs from the DSB's production templates on purpose. docs/decisions.md has the reasons.

Each departure says what the template has, so a template that changes in the same place is still reported.
"""

from __future__ import annotations

from fnmatch import fnmatchcase
from glob import escape
from typing import NamedTuple

from .differences import Difference


class Departure(NamedTuple):
    """Its texts are shell patterns. An attribute is given by the end of its path."""

    templates: tuple[str, ...]
    kind: str
    attributes: tuple[str, ...]
    in_folder: str

    def covers(self, template: str, difference: Difference) -> bool:
        return (
            difference.kind == self.kind
            and fnmatchcase(difference.in_folder or "", self.in_folder)
            and any(fnmatchcase(difference.attribute, f"*{each}") for each in self.attributes)
            and any(fnmatchcase(template, each) for each in self.templates)
        )


def _isin_records(products: str, versions: str) -> tuple[str, ...]:
    return tuple(f"{name}.InstRefDataReporting.V{each}" for name in products.split() for each in versions.split())


_TERM = ("/UnderlyingInstrumentIndexTermValue", "/UnderlyingInstrumentIndexTermUnit")
_TERM_AND_SERIES = (*_TERM, "/UnderlyingCreditIndexSeries", "/UnderlyingCreditIndexVersion")
_PROPRIETARY_TERMS = tuple(escape(f"[UnderlierIDSource=PROP]{key}") for key in _TERM_AND_SERIES)
_OPTION = ("/OptionType", "/OptionExerciseStyle")
_SECOND_RATE = ("/OtherLegReferenceRate", "/OtherLegUnderlierID")
_MULTI_ASSET_OPTION = "Other.Option.Non_Standard"

_FLAT_MULTI_ASSET = (
    *_isin_records("Other.Swap.Non_Standard", "[12] [12]M1"),
    *_isin_records("Other.Option.Non_Standard Other.Other.Non_Standard", "[123] [123]M1"),
)
_FIRST_WITH_COMPONENTS = (
    *_isin_records("Other.Forward.Non_Standard", "1 1M1"),
    *_isin_records("Other.Swap.Non_Standard", "3 3M1"),
    *_isin_records("Other.Option.Non_Standard Other.Other.Non_Standard", "4 4M1"),
)
_OLD_EQUITY = (*_isin_records("Equity.*", "1 1M1"), *_isin_records("Equity.Option.*", "2 2M1"))
_OLD_CREDIT = (*_isin_records("Credit.*.Non_Standard", "1 1M1"), *_isin_records("Credit.Swap.Non_Standard", "2 2M1"))
_LISTED_ISIN = escape("pattern ^(?!(EZ|QZ))[A-Z]{2}[A-Z0-9]{9}[0-9]$")
_PLAIN_LEI = escape("pattern ^[A-Z0-9]{18}[0-9]{2}$")

DEPARTURES = (
    # A proprietary index may come without its term, series and version.
    Departure(
        ("Request.Credit.Swap.Total_Return_Swap.UPI", "Request.Credit.Swap.Non_Standard.UPI"),
        "requirement",
        _PROPRIETARY_TERMS,
        "required",
    ),
    Departure(("*Credit.Swap.Total_Return_Swap.*",), "requirement", _TERM_AND_SERIES, "required with *"),
    # The template has a branch for each list, and the catalogue takes both in one.
    Departure(("Request.Rates.Swap.Inflation_Basis.*",), "value", _SECOND_RATE, "the list of floating-rates"),
    Departure(("Request.Rates.Swap.Inflation_Basis.*",), "value", _SECOND_RATE, "the list of inflation-rates"),
    # These take one value each, and neither is kept once the term is worked out.
    Departure(("Request.*",), "default", ("/ExpiryDateAdjusted",), "false"),
    Departure(("Request.*",), "default", ("/TenorCalculationMethod",), "ESMA"),
    # A record may leave out what it has nothing to say about.
    Departure(_isin_records("Commodities.*", "*"), "requirement", ("/SubProduct", "/AdditionalSubProduct"), "required"),
    Departure(_isin_records("Commodities.Swap.Basis_Swap", "*"), "requirement", ("/Other*SubProduct",), "required"),
    Departure(
        _isin_records("Other.*", "*"),
        "requirement",
        ("Commodities/SubProduct", "Commodities/AdditionalSubProduct"),
        "required",
    ),
    Departure(("Other.O*.Non_Standard.UPI.V[12]",), "limit", ("/Credit", "/Equity", "/Commodities"), "minProperties 1"),
    # These templates take any text, and a product can only be Single or Basket.
    Departure(
        ("Rates.Forward.Debt.UPI.V1", "Other.Forward.Non_Standard.UPI.V[12]"),
        "value",
        ("/UnderlierCharacteristic",),
        "any value",
    ),
    # From here on: a record of an old version may have what a later version allows.
    Departure(
        ("Equity.*.UPI.V1", "Other.*.UPI.V1", *_FIRST_WITH_COMPONENTS),
        "limit",
        ("/UnderlyingInstrumentISIN",),
        _LISTED_ISIN,
    ),
    Departure((*_isin_records("Credit.*", "[12] [12]M1"), *_FLAT_MULTI_ASSET), "limit", ("InstrumentLEI",), _PLAIN_LEI),
    Departure((*_OLD_EQUITY, *_FIRST_WITH_COMPONENTS), "limit", ("/UnderlyingInstrumentISIN",), "uniqueItems true"),
    Departure(
        (*_OLD_EQUITY, *_FIRST_WITH_COMPONENTS),
        "limit",
        ("/UnderlyingInstrumentISIN", "/UnderlyingInstrumentIndex"),
        "minItems 1",
    ),
    Departure(
        (*_isin_records("Commodities.*", "1"), *_FIRST_WITH_COMPONENTS),
        "limit",
        ("/UnderlyingInstrumentIndex",),
        "uniqueItems true",
    ),
    Departure(
        _isin_records("Credit.Swap.Index Credit.Swap.Index_Tranche", "1 1M1"),
        "requirement",
        ("/DebtSeniority",),
        "required",
    ),
    Departure(_OLD_CREDIT, "requirement", _TERM_AND_SERIES, "required with *"),
    Departure(
        (*_isin_records("Commodities.Option.Non_Standard", "1"), *_isin_records(_MULTI_ASSET_OPTION, "[1234] [123]M1")),
        "requirement",
        _OPTION,
        "required",
    ),
    Departure(
        (*_isin_records(_MULTI_ASSET_OPTION, "4M1"), f"{_MULTI_ASSET_OPTION}.UPI.V1"),
        "requirement",
        ("/OptionType",),
        "required with OptionExerciseStyle",
    ),
    Departure(_isin_records("Other.O*.Non_Standard", "3 3M1"), "requirement", ("/StrikePriceCurrency",), "required"),
    Departure(
        _FLAT_MULTI_ASSET,
        "requirement",
        (
            *_TERM_AND_SERIES,
            "/TermofContract*",
            "/SettlementCurrency",
            "BaseProduct",
            "/TransactionType",
            "/FinalPriceType",
            "/ReferenceRateCommodities",
        ),
        "required with *",
    ),
)

#: Derived fields that are kept as the DSB gives them, and that we do not derive.
_UNDERIVED = {
    "UnderlyingInstrumentIndexTermValue": _OLD_EQUITY,
    "UnderlyingInstrumentIndexTermUnit": _OLD_EQUITY,
    "StrikePriceCurrency": _isin_records("Equity.Option.Non_Standard", "2 2M1 3"),
    "UnderlyingAssetType": _FLAT_MULTI_ASSET,
    "FurtherGrouping": _FLAT_MULTI_ASSET,
}


def list_underived_keys(template: str) -> set[str]:
    return {key for key, names in _UNDERIVED.items() if any(fnmatchcase(template, name) for name in names)}
