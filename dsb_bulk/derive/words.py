"""The words of names and the values of derived fields that follow from a product's enumerated attributes."""

from __future__ import annotations

from functools import cache

import polars as pl

from ..catalog import cfi, product_trait
from ..catalog.domains import CFD, FORWARD_PRICE, SPREADBETS
from ..catalog.product import ISIN_LEVEL
from ..catalog.undefined import group_name
from ..columnar.frames import map_values

col = pl.col
_ASSET, _TRIGGER, _TYPE = col("underlying_asset_type"), col("return_or_payout_trigger"), col("option_type")
_VALUATION, _DELIVERY = col("valuation_method_or_trigger"), col("delivery_type")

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
        name: {"EURO": "Eu", "AMER": "Am", "BERM": "Br"}[style] + {"CALL": "Cl", "PUTO": "Pt", "OPTL": "Ch"}[kind]
        for (style, kind), name in cfi.STYLE_AND_TYPE.items()
    },
}


def _either(condition: pl.Expr, yes: str, no: str) -> pl.Expr:
    return pl.when(condition).then(pl.lit(yes)).otherwise(pl.lit(no))


def _style_and_type() -> pl.Expr:
    table = {style + kind: name for (style, kind), name in cfi.STYLE_AND_TYPE.items()}
    return pl.coalesce("option_style_and_type", map_values(col("option_exercise_style") + _TYPE, table))


def _classification() -> pl.Expr:
    pattern = product_trait(lambda product, _: product.cfi, pl.String)
    starts = {cfi.CATEGORIES[code[0]] + group_name(code): code for code in cfi.LETTERS}
    start = (
        pl.when(pattern.str.starts_with("?"))
        .then(map_values(col("category") + col("group"), starts))
        .otherwise(pattern.str.head(2))
    )
    inherits = product_trait(lambda product, _: product.underlier and product.underlier.inherits)
    letters = []
    for place in range(4):
        tables: dict[str, dict[str, str]] = {}
        for code, positions in cfi.LETTERS.items():
            if position := positions[place]:
                tables.setdefault(position.column, {}).update(
                    {code + value: letter for value, letter in position.letters.items()}
                )
        found = (
            map_values(start + (_style_and_type() if "style" in name else col(name)), table)
            for name, table in tables.items()
        )
        # An attribute that is left out is X. The asset type of a swap that we do not have is simply unknown.
        absent = pl.when(~inherits).then(pl.lit("X")) if place == 0 else pl.lit("X")
        fixed = pattern.str.slice(place + 2, 1)
        letters.append(pl.when(fixed == "?").then(pl.coalesce(*found, absent)).otherwise(fixed))
    return pl.concat_str(start, *letters)


def _abbreviated() -> pl.Expr:
    columns = dict.fromkeys(each[place].column for place in range(4) for each in cfi.LETTERS.values() if each[place])  # type: ignore[union-attr]
    group, *attributes = (
        pl.coalesce(map_values(col(name), _ABBREVIATIONS), col(name).str.head(4).str.strip_chars())
        for name in ("group", *columns)
    )
    category = map_values(col("category"), dict(zip(cfi.CATEGORIES.values(), ("Sw", "Op", "Fw", "Ot"), strict=True)))
    return pl.concat_str(group, category, *attributes, separator=" ", ignore_nulls=True)


@cache
def enumerated() -> dict[str, pl.Expr]:
    """They are computed together, once for each distinct combination of the few columns that they read."""
    deliveries = {
        code + value: str(position.meaning(letter))
        for code, (*_, position) in cfi.LETTERS.items()
        if position
        for value, letter in position.letters.items()
    }
    tight = (col("level") == ISIN_LEVEL) & (_TRIGGER == "Total Return")
    return {
        "cfi": _classification(),
        "cfi_delivery": map_values(
            product_trait(lambda product, _: product.cfi[:2], pl.String) + _DELIVERY, deliveries
        ),
        "iso_delivery": _DELIVERY.replace_strict(
            {"Cash": "CASH", "Non-Deliverable": "CASH", "Physical": "PHYS", None: None}, default="OPTL"
        ),
        "style_and_type": _style_and_type().fill_null("Not applicable/undefined"),
        "abbreviated_cfi": _abbreviated(),
        "option": map_values(_TYPE, {"CALL": "Call", "PUTO": "Put", "OPTL": "Opt"}),
        "rate_option": map_values(_TYPE, {"CALL": "Call", "PUTO": "P", "OPTL": "Opt"}),
        "fx_option": map_values(_TYPE, {"CALL": "Call", "PUTO": "Put", "OPTL": "O"}),
        "cap_or_floor": map_values(_TYPE, {"CALL": "Call Cap", "PUTO": "Put Floor", "OPTL": "Opt"}),
        "style": map_values(col("option_exercise_style"), {"EURO": "Epn", "AMER": "Amr", "BERM": "Brm"}),
        "digital": map_values(_VALUATION, {"Digital (Binary)": "Dig", "Digital Barrier": "DigBar"}),
        "vanilla": _either(_VALUATION == "Vanilla", "Van", "Oth"),
        "cash": map_values(_DELIVERY, {"CASH": "Cs"}),
        "rate_asset": map_values(_ASSET, _RATE_ASSETS),
        "credit_asset": map_values(_ASSET, _CREDIT_ASSETS),
        "equity_asset": map_values(_ASSET, _EQUITY_ASSETS),
        "fitting_asset": pl.when(~tight).then(map_values(_ASSET, _EQUITY_ASSETS)),
        "equity_return": map_values(_TRIGGER, _RETURNS),
        "issuer": map_values(col("underlying_issuer_type"), {"Corporate": "Corp", "Sovereign": "Sov", "Local": "Mun"}),
        "seniority": map_values(col("debt_seniority"), {"SNDB": "Sr", "MZZD": "Mz", "SBOD": "Sub", "JUND": "Jr"}),
    }
