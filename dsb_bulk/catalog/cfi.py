"""The CFI code of 2015 (ISO 10962), as far as the DSB uses it: which attribute each letter stands for."""

from __future__ import annotations

from typing import NamedTuple

from .domains import CFD, FORWARD_PRICE, SPREADBETS, VALUATIONS


class Letter(NamedTuple):
    """One of the last four letters of a code: the attribute that it stands for, and the letter of each value."""

    column: str
    #: Where several values share a letter, the first is the letter's own meaning.
    letters: dict[str, str]

    def meaning(self, letter: str) -> str | None:
        """Returns the value that a letter stands for."""
        return next((value for value, known in self.letters.items() if known == letter), None)


CATEGORIES = {"S": "Swaps", "H": "Non-Listed And Complex Listed Options", "J": "Forwards", "M": "Others"}
GROUPS = {"R": "Rates", "C": "Credit", "F": "Foreign_Exchange", "E": "Equity", "T": "Commodities", "M": "Others"}

STYLE_AND_TYPE = {
    (style, kind): f"{style_word}-{kind_word}"
    for kind, kind_word in {"CALL": "Call", "PUTO": "Put", "OPTL": "Chooser"}.items()
    for style, style_word in {"EURO": "European", "AMER": "American", "BERM": "Bermudan"}.items()
}
COMMODITY_TYPES = {
    "NRGY": "Energy",
    "METL": "Metals",
    "AGRI": "Agriculture",
    "ENVR": "Environmental",
    "FRGT": "Freight",
    "POLY": "Polypropylene Products",
    "PAPR": "Paper",
    "FRTL": "Fertilizer",
}


def _letter(column: str, *values: str, letters: str) -> Letter:
    return Letter(column, dict(zip(values, letters, strict=True)))


def _assets(letters: str, *values: str) -> Letter:
    return _letter("underlying_asset_type", *values, letters=letters)


def _triggers(letters: str, *values: str) -> Letter:
    return _letter("return_or_payout_trigger", *values, letters=letters)


def _delivery(**optional: str) -> Letter:
    """Declares the delivery letter, with the group's further ways of settling. OPTL gets the letter of the first."""
    words = {"Cash": "C", "Physical": "P", **{word.replace("_", " "): letter for word, letter in optional.items()}}
    codes = {"CASH": "C", "PHYS": "P", "OPTL": next(iter(optional.values()), "E")}
    return Letter("delivery_type", words | {"Non-Deliverable": "N"} | codes)


_SWAPS = (
    "Basis Swap (Float - Float)",
    "Fixed - Floating",
    "Fixed - Fixed",
    "Inflation Rate Index",
    "Overnight Index Swap (OIS)",
)
_COMMODITIES = (*COMMODITY_TYPES.values(), "Index", "Other")
_DERIVATIVES = ("Options", "Forwards", "Futures")
_SCHEDULE = _letter("notional_schedule", "Constant", "Accreting", "Amortizing", "Custom", letters="CIDY")
_CURRENCIES = _letter("single_or_multi_currency", "Single Currency", "Cross Currency", letters="SC")
_ISSUER = _letter("underlying_issuer_type", "Corporate", "Sovereign", "Local", letters="CSL")
_SWAP_DELIVERY = _delivery(Elect_at_Settlement="E")
_FX_SWAP_DELIVERY = _letter("delivery_type", "Physical", "Non-Deliverable", "PHYS", "CASH", "OPTL", letters="PNPNN")
# Caps, floors and rolling spot have letters of their own only from the 2021 edition on.
_OPTION = (
    _letter("option_style_and_type", *STYLE_AND_TYPE.values(), letters="ABCDEFGHI"),
    _letter("valuation_method_or_trigger", *VALUATIONS, "Cap", "Floor", letters="VADBGLPMMM"),
    _delivery(Elect_at_Exercise="E", Auction="A"),
)
_FORWARD = (None, _triggers("SCFCF", SPREADBETS, CFD, FORWARD_PRICE, "CFD", "Rolling spot"), _delivery())

#: Letters 3 to 6 by letters 1 and 2. None is a letter that is always X.
LETTERS: dict[str, tuple[Letter | None, ...]] = {
    "SR": (_assets("ACDGHZM", *_SWAPS, "Zero Coupon", "Other"), _SCHEDULE, _CURRENCIES, _SWAP_DELIVERY),
    "HR": (_assets("ACDGHORFMM", *_SWAPS, *_DERIVATIVES, "Other", "Interest Rate Index"), *_OPTION),
    "JR": (_assets("IOM", "Interest Rate Index", "Options", "Other"), *_FORWARD),
    "SC": (
        _assets("UVIBM", "Single Name", "Index Tranche", "Index", "Basket", "Other"),
        _triggers("CTM", "Credit Default", "Total Return", "Other"),
        _ISSUER,
        _delivery(Auction="A"),
    ),
    "HC": (_assets("UVIWM", "CDS on Single Name", "CDS on Index Tranche", "CDS on Index", "Swaps", "Other"), *_OPTION),
    "JC": (_assets("AB", "Single Name", "Basket"), *_FORWARD),
    "SF": (_assets("C", "Forward-Forward Swap"), None, None, _FX_SWAP_DELIVERY),
    "HF": (_assets("RFTVM", "Forwards", "Futures", "Spot", "Volatility", "Other"), *_OPTION),
    "JF": (_assets("TROF", "Spot", "Forward", "Options", "Futures"), *_FORWARD),
    "SE": (
        _assets("SIBM", "Single Stock", "Index", "Basket", "Other"),
        _triggers("PDVLTCM", "Price", "Dividend", "Variance", "Volatility", "Total Return", CFD, "Other"),
        None,
        _SWAP_DELIVERY,
    ),
    "HE": (_assets("SIBORFM", "Single Stock", "Index", "Basket", *_DERIVATIVES, "Other"), *_OPTION),
    "JE": (_assets("SIBOF", "Single Stock", "Index", "Basket", "Options", "Futures"), *_FORWARD),
    "ST": (
        _assets("JKANGPTSIMQ", *_COMMODITIES, "Multi Commodity"),
        _triggers("CT", CFD, "Total Return"),
        None,
        _SWAP_DELIVERY,
    ),
    "HT": (_assets("JKANGPTSIMQORFW", *_COMMODITIES, "Multi Commodity", *_DERIVATIVES, "Swap"), *_OPTION),
    "JT": (_assets("JKANGPTSIMB", *_COMMODITIES, "Basket"), *_FORWARD),
    "SM": (_assets("M", "Other"), None, None, _SWAP_DELIVERY),
    "HM": (_assets("M", "Other"), *_OPTION),
    "JM": (_letter("further_grouping", "Other", letters="M"), None, None, _delivery()),
    "MM": (_letter("further_grouping", "Other OTC Derivative Product", letters="S"), None, None, None),
}


def decode(code: str) -> list[tuple[str, str, str]]:
    """Returns each letter of a CFI code, with what it stands for and what it means."""
    meanings = [
        (code[:1], "category", CATEGORIES.get(code[:1], "unknown")),
        (code[1:2], "group", GROUPS.get(code[1:2], "unknown")),
    ]
    for letter, position in zip(code[2:], LETTERS.get(code[:2], (None,) * 4), strict=False):
        meaning = (position and position.meaning(letter)) or ("not applicable" if letter == "X" else "unknown")
        meanings.append((letter, position.column if position else "", meaning))
    return meanings


def values(code: str, column: str) -> list[str]:
    """Lists the values of an attribute that have a letter in codes that start like this."""
    return [
        value for position in LETTERS[code[:2]] if position and position.column == column for value in position.letters
    ]
