"""Every field that is read from a trade: where each format has it, and how it is compared.

To compare something new, add a `Field` here. The readers, the verdicts and the search all follow from `FIELDS`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import polars as pl

from ..catalog import PRODUCTS, UPI_LEVEL
from ..catalog.columns import ATTRIBUTES, TERMS
from ..catalog.product import attribute_columns, derived_columns
from ..readers.spelling import REQUEST_COLUMNS
from ..reference import Codesets
from .comparisons import attributes, currencies, kinds, options, rates, terms, underliers
from .model import Allowed, Comparison


class Field(NamedTuple):
    #: A table's column of this name is the field, whatever its case and punctuation.
    name: str
    comparisons: tuple[Comparison, ...]
    #: Its header in DTCC's public files.
    dtcc: str | None = None
    #: Other headers: the field's name in EMIR and at the CFTC.
    spellings: tuple[str, ...] = ()
    #: Whole paths below `CmonTradData` in ISO 20022. The first that a report has counts.
    paths: tuple[str, ...] = ()
    #: Keeps of the values only what is compared, so that trades which differ in nothing else are checked once.
    condense: Callable[[pl.Series], pl.Series] | None = None
    #: Turns free text into one of the DSB's names, or into null.
    recognise: Callable[[pl.Expr, Codesets], pl.Expr] | None = None


def _declare_leg(leg: int, element: str) -> list[Field]:
    floating = f"TxData/IntrstRate/{element}/Fltg"
    return [
        Field(
            f"leg_{leg}_settlement_currency",
            (currencies.compare_leg_settlement,),
            dtcc=f"Settlement currency-Leg {leg}",
            spellings=(f"Settlement currency {leg}",),
            paths=("CtrctData/SttlmCcy/Ccy" if leg == 1 else "CtrctData/SttlmCcyScndLeg/Ccy",),
        ),
        Field(
            f"leg_{leg}_scheduled_amounts",
            (attributes.compare_schedule,),
            dtcc=f"Notional amount in effect on associated effective date-Leg {leg}",
            spellings=(f"Notional amount in effect on associated effective date of leg {leg}",),
            paths=(f"TxData/NtnlAmt/{element}/SchdlPrd/Amt/Amt",),
            condense=attributes.keep_changing_schedules,
        ),
        Field(f"leg_{leg}_kind", (rates.compare_leg_kinds,), paths=(f"TxData/IntrstRate/{element}/*/name()",)),
        Field(
            f"leg_{leg}_rate_code",
            (rates.compare_rate_code,),
            spellings=(f"Indicator of the floating rate of leg {leg}",),
            paths=(f"{floating}/Rate/Cd",),
        ),
        Field(
            f"leg_{leg}_rate_name",
            (rates.compare_rate_name,),
            spellings=(f"Name of the floating rate of leg {leg}",),
            paths=(f"{floating}/Rate/Prtry", f"{floating}/Nm"),
            recognise=rates.keep_dsb_rate_names,
        ),
        Field(
            f"leg_{leg}_term_value",
            (rates.compare_rate_term,),
            spellings=(
                f"Floating rate reference period of leg {leg} - multiplier",
                f"Floating rate of leg {leg} reference period - multiplier",
            ),
            paths=(f"{floating}/RefPrd/Val",),
        ),
        Field(
            f"leg_{leg}_term_unit",
            (rates.compare_rate_term,),
            spellings=(
                f"Floating rate reference period of leg {leg} - time period",
                f"Floating rate of leg {leg} reference period - time period",
            ),
            paths=(f"{floating}/RefPrd/Unit",),
        ),
    ]


_KINDS = (
    Field("asset_class", (kinds.compare_asset_class,), dtcc="Asset Class", paths=("CtrctData/AsstClss",)),
    Field("instrument_type", (kinds.compare_instrument_type,)),
    Field("use_case", (kinds.compare_use_case,)),
    Field("contract_type", (kinds.compare_contract_type,), paths=("CtrctData/CtrctTp",)),
    Field(
        "classification_type",
        (kinds.compare_cfi_code,),
        spellings=("Product classification",),
        paths=("CtrctData/PdctClssfctn",),
    ),
)
_CURRENCIES_AND_TERMS = (
    Field(
        "notional_currency",
        (currencies.compare_first_currency,),
        dtcc="Notional currency-Leg 1",
        spellings=("Notional currency 1", "Notional currency of leg 1"),
        paths=("TxData/NtnlAmt/FrstLeg/Amt/Amt/@Ccy", "TxData/NtnlAmt/FrstLeg/SchdlPrd/Amt/Amt/@Ccy"),
    ),
    Field(
        "other_notional_currency",
        (currencies.compare_second_currency,),
        dtcc="Notional currency-Leg 2",
        spellings=("Notional currency 2", "Notional currency of leg 2"),
        paths=(
            "TxData/NtnlAmt/ScndLeg/Amt/Amt/@Ccy",
            "TxData/NtnlAmt/ScndLeg/Ccy",
            "TxData/NtnlAmt/ScndLeg/SchdlPrd/Amt/Amt/@Ccy",
        ),
    ),
    Field("settlement_currency", (attributes.compare_attribute, currencies.compare_delivered_currency)),
    Field("reported_delivery_type", (attributes.compare_reported_delivery,), paths=("TxData/DlvryTp",)),
    Field("expiry_date", (attributes.compare_attribute,), dtcc="Expiration Date", paths=("TxData/XprtnDt",)),
)
_OPTIONS = (
    Field("option_type", (options.compare_option_type, options.compare_being_an_option), dtcc="Option Type"),
    Field(
        "reported_option_type",
        (options.compare_reported_option_type, options.compare_being_an_option),
        paths=("TxData/Optn/Tp",),
    ),
    Field(
        "option_exercise_style",
        (options.compare_option_style,),
        dtcc="Option Style",
        paths=("TxData/Optn/ExrcStyle",),
    ),
    Field(
        "call_currency",
        (options.compare_call_currency,),
        dtcc="Call currency",
        paths=("TxData/Optn/CallAmt/@Ccy",),
    ),
    Field(
        "put_currency",
        (currencies.compare_any_currency,),
        dtcc="Put currency",
        paths=("TxData/Optn/PutAmt/@Ccy",),
    ),
    *(
        Field(name, (options.compare_option_signs,), dtcc=header, condense=options.note_presence)
        for name, header in {
            "has_strike": "Strike Price",
            "has_exercise_date": "First exercise date",
            "has_premium": "Option Premium Amount",
            "has_premium_currency": "Option Premium Currency",
        }.items()
    ),
)
_UNDERLIERS = (
    Field("underlier_kind", (underliers.compare_underlier_kind,), paths=("CtrctData/UndrlygInstrm/*/name()",)),
    Field(
        "reported_underlying_instrument_isin",
        (attributes.compare_reported,),
        spellings=("Underlying identification",),
        paths=(
            "CtrctData/UndrlygInstrm/ISIN",
            "CtrctData/UndrlygInstrm/Indx/ISIN",
            "CtrctData/UndrlygInstrm/Bskt/Cnsttnts/InstrmId/ISIN",
        ),
    ),
    Field(
        "reported_underlying_instrument_upi",
        (attributes.compare_reported,),
        paths=("CtrctData/UndrlygInstrm/UnqPdctIdr/Id",),
    ),
    Field(
        "reported_index_code",
        (rates.compare_index_code,),
        spellings=("Indicator of the underlying index",),
        paths=("CtrctData/UndrlygInstrm/Indx/Indx",),
    ),
    Field(
        "reported_index_name",
        (underliers.compare_index_name,),
        spellings=("Name of the underlying index",),
        paths=("CtrctData/UndrlygInstrm/Indx/Nm",),
        recognise=underliers.keep_dsb_index_names,
    ),
    *(Field(name, (underliers.compare_underlier_id,)) for name in REQUEST_COLUMNS.values()),
)
_CREDIT = (
    Field(
        "reported_underlying_instrument_lei",
        (attributes.compare_reported,),
        spellings=("Reference entity",),
        paths=("TxData/Cdt/RefPty/LEI",),
        recognise=underliers.keep_leis,
    ),
    Field("seniority", (underliers.compare_seniority,), paths=("TxData/Cdt/Snrty",)),
    Field("underlying_credit_index_series", (attributes.compare_attribute,), paths=("TxData/Cdt/Srs",)),
    Field("underlying_credit_index_version", (attributes.compare_attribute,), paths=("TxData/Cdt/Vrsn",)),
    Field("tranche_kind", (underliers.compare_tranche,), paths=("TxData/Cdt/Trch/*/name()",)),
)
_COMMODITIES = (
    Field("reported_base_product", (underliers.compare_base_product,), paths=("TxData/Cmmdty//BasePdct",)),
    Field("reported_sub_product", (attributes.compare_reported,), paths=("TxData/Cmmdty//SubPdct",)),
    Field(
        "reported_additional_sub_product",
        (attributes.compare_reported,),
        spellings=("Further sub-product",),
        paths=("TxData/Cmmdty//AddtlSubPdct",),
    ),
)
_DECLARED = (
    *_KINDS,
    *_CURRENCIES_AND_TERMS,
    *_declare_leg(1, "FrstLeg"),
    *_declare_leg(2, "ScndLeg"),
    *_OPTIONS,
    *_UNDERLIERS,
    *_CREDIT,
    *_COMMODITIES,
    Field("effective_date", (terms.compare_effective_date,), dtcc="Effective Date"),
)


def _declare_attribute(name: str) -> Field:
    """A table may have any other attribute under the DSB's name."""
    is_of_term = name.rpartition("_")[0] in TERMS
    return Field(name, (terms.compare_term if is_of_term else attributes.compare_attribute,))


FIELDS = {field.name: field for field in _DECLARED}
FIELDS |= {name: _declare_attribute(name) for name in ATTRIBUTES if name not in FIELDS}

_OF_UPIS = {
    name
    for product in PRODUCTS
    for name in (*attribute_columns(product, UPI_LEVEL), *derived_columns(product, UPI_LEVEL))
}
#: No UPI has these, and they would make every trade under a UPI a case of its own.
ONLY_OF_ISINS = frozenset({"effective_date", *ATTRIBUTES} - _OF_UPIS)


def list_allowed(names: Iterable[str]) -> list[Allowed]:
    """Returns all that trades with these fields allow. A comparison that several fields share comes once."""
    found: list[Allowed] = []
    for name in names:
        for comparison in FIELDS[name].comparisons:
            found += [allowed for allowed in comparison(name) if not any(_is_same(allowed, each) for each in found)]
    return found


def _is_same(one: Allowed, other: Allowed) -> bool:
    if (one.attribute, one.rule, len(one.values)) != (other.attribute, other.rule, len(other.values)):
        return False
    return all(left.meta.eq(right) for left, right in zip(one.values, other.values, strict=True))


def condense_fields(trades: pl.DataFrame) -> pl.DataFrame:
    """Keeps of each field only what is compared."""
    condensed = []
    for name in trades.columns:
        condense = FIELDS[name].condense if name in FIELDS else None
        if condense:
            condensed.append(condense(trades[name]).alias(name))
    return trades.with_columns(condensed)
