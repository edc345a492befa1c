"""The flat frame: every attribute and derived field, with its DSB key, its type and its meaning."""

from __future__ import annotations

from typing import NamedTuple

import polars as pl

ISIN_LEVEL = "InstRefDataReporting"
UPI_LEVEL = "UPI"
#: Joins the members of a basket in one cell. No code of the DSB contains it.
MEMBERS = "|"


class Column(NamedTuple):
    """A column of the flat frame, with its key in the DSB's JSON and its description."""

    key: str
    about: str
    dtype: pl.DataType = pl.String()


def _integer(key: str, about: str) -> Column:
    return Column(key, about, pl.Int32())


def _date(key: str, about: str) -> Column:
    return Column(key, about, pl.Date())


HEADER = ("asset_class", "instrument_type", "use_case", "level")
ENVELOPE = {
    "asset_class": Column("AssetClass", "Rates, Credit, Foreign_Exchange, Equity, Commodities or Other"),
    "instrument_type": Column("InstrumentType", "Swap, Option, Forward or Other"),
    "use_case": Column("UseCase", "The product's name within its asset class and instrument type"),
    "level": Column("Level", "UPI, or InstRefDataReporting for an ISIN"),
    "identifier": Column("Identifier", "The record's ISIN or UPI; null on a request"),
    "origin": Column("Origin", "dsb, or local for an identifier that dsb-bulk made"),
    "status": Column("Status", "New, Updated, Expired, Deleted or Deprecated"),
    "status_reason": Column("StatusReason", "Why the record has its status"),
    "last_update_date_time": Column("LastUpdateDateTime", "When the record last changed", pl.Datetime("us")),
    "template_version": Column("TemplateVersion", "The version of the template that the record follows"),
    "parent_upi": Column("ParentUPI", "The parent that the ISIN record itself names"),
}

_PLAIN = {
    "notional_currency": Column("NotionalCurrency", "Currency of the notional; the first of a pair"),
    "other_notional_currency": Column("OtherNotionalCurrency", "The second currency of a pair"),
    "expiry_date": _date("ExpiryDate", "Day on which the instrument ends"),
    "price_multiplier": Column("PriceMultiplier", "Units of the underlier in one contract"),
    "delivery_type": Column("DeliveryType", "How the instrument settles"),
    "term_of_contract_value": _integer("TermofContractValue", "Length of the contract"),
    "term_of_contract_unit": Column("TermofContractUnit", "Unit of the contract's length"),
    "notional_schedule": Column("NotionalSchedule", "How the notional changes over time"),
    "reference_rate": Column("ReferenceRate", "Rate or commodity price of the first leg"),
    "reference_rate_term_value": _integer("ReferenceRateTermValue", "Tenor of the first leg's rate"),
    "reference_rate_term_unit": Column("ReferenceRateTermUnit", "Unit of the first leg's tenor"),
    "other_leg_reference_rate": Column("OtherLegReferenceRate", "Rate of the second leg"),
    "other_leg_reference_rate_term_value": _integer("OtherLegReferenceRateTermValue", "Tenor of the second leg's rate"),
    "other_leg_reference_rate_term_unit": Column("OtherLegReferenceRateTermUnit", "Unit of the second leg's tenor"),
    "underlier_characteristic": Column("UnderlierCharacteristic", "Single or Basket, for the first leg"),
    "other_leg_underlier_characteristic": Column(
        "OtherLegUnderlierCharacteristic", "Single or Basket, second rate leg"
    ),
    "underlying_asset_type": Column("UnderlyingAssetType", "Kind of underlier, as the CFI code has it"),
    "underlying_instrument_isin": Column("UnderlyingInstrumentISIN", "ISIN of the underlier"),
    "underlying_instrument_lei": Column("UnderlyingInstrumentLEI", "LEI of the reference entity"),
    "underlying_instrument_upi": Column("UnderlyingInstrumentUPI", "UPI of the underlying swap"),
    "underlying_instrument_index": Column("UnderlyingInstrumentIndex", "Name of the underlying index"),
    "underlying_instrument_index_prop": Column("UnderlyingInstrumentIndexProp", "Underlying proprietary index"),
    "underlying_instrument_index_term_value": _integer("UnderlyingInstrumentIndexTermValue", "Tenor of the index"),
    "underlying_instrument_index_term_unit": Column("UnderlyingInstrumentIndexTermUnit", "Unit of the index's tenor"),
    "underlying_credit_index_series": _integer("UnderlyingCreditIndexSeries", "Series of the credit index"),
    "underlying_credit_index_version": _integer("UnderlyingCreditIndexVersion", "Version of the credit index"),
    "underlying_issuer_type": Column("UnderlyingIssuerType", "Corporate, Sovereign or Local"),
    "debt_seniority": Column("DebtSeniority", "Rank of the reference obligation"),
    "contract_specification": Column("ContractSpecification", "Transaction type in the ISDA settlement matrix"),
    "return_or_payout_trigger": Column("ReturnorPayoutTrigger", "What determines the payout"),
    "option_type": Column("OptionType", "CALL, PUTO or OPTL (chooser)"),
    "option_exercise_style": Column("OptionExerciseStyle", "EURO, AMER or BERM"),
    "valuation_method_or_trigger": Column("ValuationMethodorTrigger", "How the option is valued"),
    "strike_price_type": Column("StrikePriceType", "How the strike is expressed; No Price while it is pending"),
    "strike_price": Column("StrikePrice", "The strike; null while it is pending"),
    "strike_price_currency": Column("StrikePriceCurrency", "Currency of the strike"),
    "settlement_currency": Column("SettlementCurrency", "Currency in which the instrument settles"),
    "place_of_settlement": Column("PlaceofSettlement", "Country in which the instrument settles"),
    "instrument_isin_near_leg": Column("InstrumentISINNearLeg", "The forward of an FX swap that expires first"),
    "instrument_isin_far_leg": Column("InstrumentISINFarLeg", "The forward of an FX swap that expires last"),
    "base_product": Column("BaseProduct", "Commodity class, first level"),
    "sub_product": Column("SubProduct", "Commodity class, second level"),
    "additional_sub_product": Column("AdditionalSubProduct", "Commodity class, third level"),
    "other_base_product": Column("OtherBaseProduct", "Second leg's commodity class, first level"),
    "other_sub_product": Column("OtherSubProduct", "Second leg's commodity class, second level"),
    "other_additional_sub_product": Column("OtherAdditionalSubProduct", "Second leg's commodity class, third level"),
    "other_reference_rate": Column("OtherReferenceRate", "Commodity price of the second leg"),
    "other_underlier_characteristic": Column("OtherUnderlierCharacteristic", "Single or Basket, second commodity leg"),
    "transaction_type": Column("TransactionType", "Kind of commodity transaction"),
    "final_price_type": Column("FinalPriceType", "Source of the final commodity price"),
    "category": Column("Category", "CFI category of an undefined product"),
    "group": Column("Group", "CFI group of an undefined product"),
    "option_style_and_type": Column("OptionStyleandType", "Style and type of an undefined option"),
    "single_or_multi_currency": Column("SingleorMultiCurrency", "Single Currency or Cross Currency"),
    "further_grouping": Column("FurtherGrouping", "CFI grouping of products that fit no other"),
}

#: The part of a multi-asset product in each asset class: its column prefix and its DSB key.
COMPONENTS = {
    "rates_": "Rates",
    "credit_": "Credit",
    "foreign_exchange_": "Foreign_Exchange",
    "equity_": "Equity",
    "commodities_": "Commodities",
}
_WITH_CURRENCY = ("rates_", "foreign_exchange_", "commodities_")
_WITH_INDEX = ("credit_", "equity_", "commodities_")

#: What several components can have at once, and which do. Everything else keeps its plain name.
_SHARED = {
    "notional_currency": _WITH_CURRENCY,
    "other_notional_currency": _WITH_CURRENCY,
    "return_or_payout_trigger": tuple(COMPONENTS),
    "underlier_characteristic": ("rates_", *_WITH_INDEX),
    "underlying_instrument_isin": ("rates_", "credit_", "equity_"),
    "underlying_instrument_index": _WITH_INDEX,
    "underlying_instrument_index_prop": _WITH_INDEX,
    "reference_rate": ("rates_", "commodities_"),
    "underlier_name": tuple(COMPONENTS),
}


def within(prefix: str, name: str) -> str:
    """Returns the column that holds `name` in a component. The prefix of a single-asset product is empty."""
    return prefix + name if prefix in _SHARED.get(name, ()) else name


def component_columns(name: str) -> list[str]:
    """Lists a column and its counterparts in the components."""
    return [name, *(prefix + name for prefix in _SHARED.get(name, ()))]


def _with_components(columns: dict[str, Column]) -> dict[str, Column]:
    """Adds the columns that components have of their own."""
    return columns | {
        prefix + name: column._replace(about=f"{column.about} ({COMPONENTS[prefix]} part of a multi-asset product)")
        for prefix in COMPONENTS
        for name, column in columns.items()
        if prefix in _SHARED.get(name, ())
    }


ATTRIBUTES = _with_components(_PLAIN)
#: The stem of each pair of columns that give a term's value and unit.
TERMS = tuple(name.removesuffix("_value") for name in ATTRIBUTES if name.endswith("_value"))

#: The other way to give a term of contract. Normalization turns them into one.
TENOR_DATES = {
    "effective_date": _date("EffectiveDate", "Day on which the contract starts"),
    "expiry_date_adjusted": Column("ExpiryDateAdjusted", "Always false"),
    "tenor_calculation_method": Column("TenorCalculationMethod", "Always ESMA"),
}

DERIVED = _with_components(
    {
        "classification_type": Column("ClassificationType", "CFI code, 2015 edition"),
        "short_name": Column("ShortName", "Short name (FISN)"),
        "full_name": Column("FullName", "Full name of an ISIN"),
        "underlier_name": Column("UnderlierName", "Name of a UPI's underlier"),
        "cfi_delivery_type": Column("CFIDeliveryType", "Delivery type in the CFI code's words"),
        "cfi_option_style_and_type": Column("CFIOptionStyleandType", "Option style and type in the CFI code's words"),
        "fx_type": Column("FXType", "FXMJ majors, FXCR cross rates or FXEM emerging markets"),
        "near_leg_expiry_date": _date("NearLegExpiryDate", "Expiry of a non-deliverable swap's near leg"),
        "iso_reference_rate": Column("ISOReferenceRate", "ISO 20022 name of the first leg's rate"),
        "iso_other_leg_reference_rate": Column("ISOOtherLegReferenceRate", "ISO 20022 name of the second leg's rate"),
        "iso_underlying_instrument_index": Column("ISOUnderlyingInstrumentIndex", "ISO 20022 name of the index"),
        "iso_place_of_settlement": Column("ISOPlaceofSettlement", "ISO 3166 code of the place of settlement"),
        "iso_delivery_type": Column("ISODeliveryType", "Delivery type as CASH, PHYS or OPTL"),
        "commodity_derivative_indicator": Column("CommodityDerivativeIndicator", "TRUE for a commodity derivative"),
        "issuer_or_operator_of_the_trading_venue_identifier": Column(
            "IssuerorOperatoroftheTradingVenueIdentifier", "Always NA"
        ),
    }
)

#: Attributes of some products that the DSB derives for others.
SOMETIMES_DERIVED = (
    "notional_currency",
    "other_notional_currency",
    "expiry_date",
    "delivery_type",
    "underlier_characteristic",
    "underlying_asset_type",
    "underlying_instrument_index_term_value",
    "underlying_instrument_index_term_unit",
    "underlying_issuer_type",
    "return_or_payout_trigger",
    "option_exercise_style",
    "valuation_method_or_trigger",
    "strike_price_currency",
    "settlement_currency",
    "place_of_settlement",
    "sub_product",
    "additional_sub_product",
    "single_or_multi_currency",
    "further_grouping",
)

COLUMNS = ENVELOPE | ATTRIBUTES | TENOR_DATES | DERIVED
DECIMALS = ("price_multiplier", "strike_price")


def supplied(name: str) -> str:
    """Returns the working column for a derived value that came with the input."""
    return f"supplied_{name}"


def dtypes(*tables: dict[str, Column]) -> dict[str, pl.DataType]:
    """Returns the type of each of these columns."""
    return {name: column.dtype for table in tables for name, column in table.items()}
