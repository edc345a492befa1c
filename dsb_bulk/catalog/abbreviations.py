"""The parts of names, and the derived fields, that follow from a product's enumerated attributes.

The abbreviations rest on real records, and on the examples in the DSB's annexes.
"""

from __future__ import annotations

from collections.abc import Mapping

import polars as pl

from ..columnar import map_values
from . import cfi
from .columns import ISIN_LEVEL
from .domains import CFD, FORWARD_PRICE, SPREADBETS
from .sources import NamePart, Step, name_part

col = pl.col
_ASSET = col("underlying_asset_type")
_TRIGGER = col("return_or_payout_trigger")
_TYPE = col("option_type")
_VALUATION = col("valuation_method_or_trigger")
_DELIVERY = col("delivery_type")

_RATE_ASSETS = {
    "Basis Swap (Float - Float)": "Flt Flt",
    "Fixed - Floating": "Fxd Flt",
    "Fixed - Fixed": "Fxd Fxd",
    "Overnight Index Swap (OIS)": "OIS",
    "Inflation Rate Index": "Infl Idx",
    "Options": "O",
    "Forwards": "Fwd",
    "Futures": "Fut",
    "Interest Rate Index": "Oth",
    "Other": "Oth",
}
_EQUITY_ASSETS = _RATE_ASSETS | {"Single Stock": "Sgle Stk", "Index": "Idx", "Basket": "Bskt"}
_CREDIT_ASSETS = {"Single Name": "SN", "Index Tranche": "Idx Tra", "Index": "Idx", "Basket": "Basket", "Other": "Oth"}
_RETURNS = {
    "Price": "Pr",
    "Total Return": "Tot Rtn",
    "Dividend": "Div",
    "Variance": "Var",
    "Volatility": "Vol",
    "Other": "Oth",
    CFD: "CFD",
    FORWARD_PRICE: "Fwd Pr",
    SPREADBETS: "Spread",
}
#: For the undefined product. Those not seen on a real UPI are cut to four letters.
_ABBREVIATIONS = {
    **{"Credit": "Cr", "Equity": "Eq", "Foreign_Exchange": "FX", "Rates": "Rt", "Commodities": "Cm"},
    **{"Swaps": "Swps", "Basket": "Bskt", "Index": "Idx", "Other": "Oth", "Single Name": "SN", "Spot": "Spt"},
    **{"Single Stock": "SStk", "Options": "Opts", "Fixed - Fixed": "FxFx", "Fixed - Floating": "FxFl"},
    **{"Credit Default": "CDS", "Total Return": "TRtn", "Vanilla": "Van", "Digital Barrier": "DgBr"},
    **{"Constant": "Cnst", "Amortizing": "Amtg", "Single Currency": "Sccy", "Cross Currency": "Xccy"},
    **{"Cash": "Cs", "Physical": "Ph", "Auction": "Au", "Non-Deliverable": "ND", "Others": "Ot", "Other Assets": "Ot"},
    **{"Elect at Exercise": "El", "Elect at Settlement": "El"},
    **{
        name: {"EURO": "Eu", "AMER": "Am", "BERM": "Br"}[style] + {"CALL": "Cl", "PUTO": "Pt", "OPTL": "Ch"}[right]
        for (style, right), name in cfi.STYLE_AND_TYPE.items()
    },
}


def _abbreviate(name: str, value: pl.Expr, table: Mapping[str, str]) -> NamePart:
    return NamePart(name, lambda _: map_values(value, table), Step.ENUMERATED)


option = _abbreviate("option", _TYPE, {"CALL": "Call", "PUTO": "Put", "OPTL": "Opt"})
rate_option = _abbreviate("rate_option", _TYPE, {"CALL": "Call", "PUTO": "P", "OPTL": "Opt"})
fx_option = _abbreviate("fx_option", _TYPE, {"CALL": "Call", "PUTO": "Put", "OPTL": "O"})
cap_or_floor = _abbreviate("cap_or_floor", _TYPE, {"CALL": "Call Cap", "PUTO": "Put Floor", "OPTL": "Opt"})
style = _abbreviate("style", col("option_exercise_style"), {"EURO": "Epn", "AMER": "Amr", "BERM": "Brm"})
digital = _abbreviate("digital", _VALUATION, {"Digital (Binary)": "Dig", "Digital Barrier": "DigBar"})
cash = _abbreviate("cash", _DELIVERY, {"CASH": "Cs"})
rate_asset = _abbreviate("rate_asset", _ASSET, _RATE_ASSETS)
credit_asset = _abbreviate("credit_asset", _ASSET, _CREDIT_ASSETS)
equity_asset = _abbreviate("equity_asset", _ASSET, _EQUITY_ASSETS)
equity_return = _abbreviate("equity_return", _TRIGGER, _RETURNS)
issuer = _abbreviate("issuer", col("underlying_issuer_type"), {"Corporate": "Corp", "Sovereign": "Sov", "Local": "Mun"})
seniority = _abbreviate("seniority", col("debt_seniority"), {"SNDB": "Sr", "MZZD": "Mz", "SBOD": "Sub", "JUND": "Jr"})


def option_style_and_type() -> pl.Expr:
    """Returns an option's style and type as the CFI code names them, such as European-Call."""
    table = {exercise + right: name for (exercise, right), name in cfi.STYLE_AND_TYPE.items()}
    return pl.coalesce("option_style_and_type", map_values(col("option_exercise_style") + _TYPE, table))


@name_part(Step.ENUMERATED)
def style_and_type() -> pl.Expr:
    """Gives the same as a derived field, which is never empty."""
    return option_style_and_type().fill_null("Not applicable/undefined")


@name_part(Step.ENUMERATED)
def vanilla() -> pl.Expr:
    """Gives Van for a vanilla option, and Oth for any other."""
    return pl.when(_VALUATION == "Vanilla").then(pl.lit("Van")).otherwise(pl.lit("Oth"))


@name_part(Step.ENUMERATED)
def fitting_asset() -> pl.Expr:
    """Gives an equity's asset type, except on a total return ISIN, whose short name has no room for it."""
    no_room = (col("level") == ISIN_LEVEL) & (_TRIGGER == "Total Return")
    return pl.when(~no_room).then(map_values(_ASSET, _EQUITY_ASSETS))


@name_part(Step.ENUMERATED)
def iso_delivery() -> pl.Expr:
    """Gives a multi-asset product's delivery type as CASH, PHYS or OPTL."""
    codes = {"Cash": "CASH", "Non-Deliverable": "CASH", "Physical": "PHYS", None: None}
    return _DELIVERY.replace_strict(codes, default="OPTL")


@name_part(Step.ENUMERATED)
def abbreviated_cfi() -> pl.Expr:
    """Gives the group, the category and the attributes of an undefined product."""
    positions = (letters[index] for index in range(4) for letters in cfi.LETTERS.values())
    group, *attributes = (
        pl.coalesce(map_values(col(name), _ABBREVIATIONS), col(name).str.head(4).str.strip_chars())
        for name in ("group", *dict.fromkeys(position.column for position in positions if position))
    )
    category = map_values(col("category"), dict(zip(cfi.CATEGORIES.values(), ("Sw", "Op", "Fw", "Ot"), strict=True)))
    return pl.concat_str(group, category, *attributes, separator=" ", ignore_nulls=True)
