"""Where the catalogue departs from the DSB's production templates on purpose. docs/decisions.md has the reasons.

Each departure says what the template has, so a template that changes in the same place is still reported.
"""

from __future__ import annotations

from fnmatch import fnmatchcase
from glob import escape
from typing import NamedTuple

from .differences import Difference


class Departure(NamedTuple):
    """A difference that is there on purpose. Its texts are shell patterns; an attribute is the end of its path."""

    templates: tuple[str, ...]
    kind: str
    attributes: tuple[str, ...]
    in_folder: str

    def covers(self, template: str, difference: Difference) -> bool:
        """Tells whether a difference in a template is this one."""
        return (
            difference.kind == self.kind
            and fnmatchcase(difference.in_folder or "", self.in_folder)
            and any(fnmatchcase(difference.attribute, f"*{each}") for each in self.attributes)
            and any(fnmatchcase(template, each) for each in self.templates)
        )


def _isin_records(products: str, versions: str) -> tuple[str, ...]:
    """Returns patterns for the ISIN record templates of these products and versions."""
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
        templates=("Request.Credit.Swap.Total_Return_Swap.UPI", "Request.Credit.Swap.Non_Standard.UPI"),
        kind="requirement",
        attributes=_PROPRIETARY_TERMS,
        in_folder="required",
    ),
    Departure(
        templates=("*Credit.Swap.Total_Return_Swap.*",),
        kind="requirement",
        attributes=_TERM_AND_SERIES,
        in_folder="required with *",
    ),
    # The template has a branch for each list, and the catalogue takes both in one.
    Departure(
        templates=("Request.Rates.Swap.Inflation_Basis.*",),
        kind="value",
        attributes=_SECOND_RATE,
        in_folder="the list of floating-rates",
    ),
    Departure(
        templates=("Request.Rates.Swap.Inflation_Basis.*",),
        kind="value",
        attributes=_SECOND_RATE,
        in_folder="the list of inflation-rates",
    ),
    # These take one value each, and neither is kept once the term is worked out.
    Departure(templates=("Request.*",), kind="default", attributes=("/ExpiryDateAdjusted",), in_folder="false"),
    Departure(templates=("Request.*",), kind="default", attributes=("/TenorCalculationMethod",), in_folder="ESMA"),
    # A record may leave out what it has nothing to say about.
    Departure(
        templates=_isin_records("Commodities.*", "*"),
        kind="requirement",
        attributes=("/SubProduct", "/AdditionalSubProduct"),
        in_folder="required",
    ),
    Departure(
        templates=_isin_records("Commodities.Swap.Basis_Swap", "*"),
        kind="requirement",
        attributes=("/Other*SubProduct",),
        in_folder="required",
    ),
    Departure(
        templates=_isin_records("Other.*", "*"),
        kind="requirement",
        attributes=("Commodities/SubProduct", "Commodities/AdditionalSubProduct"),
        in_folder="required",
    ),
    Departure(
        templates=("Other.O*.Non_Standard.UPI.V[12]",),
        kind="limit",
        attributes=("/Credit", "/Equity", "/Commodities"),
        in_folder="minProperties 1",
    ),
    # These templates take any text, and a product can only be Single or Basket.
    Departure(
        templates=("Rates.Forward.Debt.UPI.V1", "Other.Forward.Non_Standard.UPI.V[12]"),
        kind="value",
        attributes=("/UnderlierCharacteristic",),
        in_folder="any value",
    ),
    # From here on: a record of an old version may have what a later version allows.
    Departure(
        templates=("Equity.*.UPI.V1", "Other.*.UPI.V1", *_FIRST_WITH_COMPONENTS),
        kind="limit",
        attributes=("/UnderlyingInstrumentISIN",),
        in_folder=_LISTED_ISIN,
    ),
    Departure(
        templates=(*_isin_records("Credit.*", "[12] [12]M1"), *_FLAT_MULTI_ASSET),
        kind="limit",
        attributes=("InstrumentLEI",),
        in_folder=_PLAIN_LEI,
    ),
    Departure(
        templates=(*_OLD_EQUITY, *_FIRST_WITH_COMPONENTS),
        kind="limit",
        attributes=("/UnderlyingInstrumentISIN",),
        in_folder="uniqueItems true",
    ),
    Departure(
        templates=(*_OLD_EQUITY, *_FIRST_WITH_COMPONENTS),
        kind="limit",
        attributes=("/UnderlyingInstrumentISIN", "/UnderlyingInstrumentIndex"),
        in_folder="minItems 1",
    ),
    Departure(
        templates=(*_isin_records("Commodities.*", "1"), *_FIRST_WITH_COMPONENTS),
        kind="limit",
        attributes=("/UnderlyingInstrumentIndex",),
        in_folder="uniqueItems true",
    ),
    Departure(
        templates=_isin_records("Credit.Swap.Index Credit.Swap.Index_Tranche", "1 1M1"),
        kind="requirement",
        attributes=("/DebtSeniority",),
        in_folder="required",
    ),
    Departure(templates=_OLD_CREDIT, kind="requirement", attributes=_TERM_AND_SERIES, in_folder="required with *"),
    Departure(
        templates=(
            *_isin_records("Commodities.Option.Non_Standard", "1"),
            *_isin_records(_MULTI_ASSET_OPTION, "[1234] [123]M1"),
        ),
        kind="requirement",
        attributes=_OPTION,
        in_folder="required",
    ),
    Departure(
        templates=(*_isin_records(_MULTI_ASSET_OPTION, "4M1"), f"{_MULTI_ASSET_OPTION}.UPI.V1"),
        kind="requirement",
        attributes=("/OptionType",),
        in_folder="required with OptionExerciseStyle",
    ),
    Departure(
        templates=_isin_records("Other.O*.Non_Standard", "3 3M1"),
        kind="requirement",
        attributes=("/StrikePriceCurrency",),
        in_folder="required",
    ),
    Departure(
        templates=_FLAT_MULTI_ASSET,
        kind="requirement",
        attributes=(
            *_TERM_AND_SERIES,
            "/TermofContract*",
            "/SettlementCurrency",
            "BaseProduct",
            "/TransactionType",
            "/FinalPriceType",
            "/ReferenceRateCommodities",
        ),
        in_folder="required with *",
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
    """Lists the derived fields of a template that we keep and do not derive."""
    return {key for key, names in _UNDERIVED.items() if any(fnmatchcase(template, name) for name in names)}
