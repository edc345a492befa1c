"""The underlier types that go with each source of an underlier's ID (UPI Rules 2.1).

Older documents have a request give both. The type says no more than the source, so it is checked and not kept.
"""

from __future__ import annotations

from .columns import COMPONENTS

_SECURITIES = ("Fixed Income Security", "Single Stock", "Equity Identifier")
_RATES = ("Floating Rate", "Floating Rate Index", "Inflation Rate", "Inflation Rate Index")

TYPES_BY_SOURCE = {
    "ISIN": (*_SECURITIES, "Equity Index Identifier"),
    **dict.fromkeys(("RIC", "FIGI", "CUSIP", "SEDOL"), _SECURITIES),
    "LEI": ("Legal Entity",),
    "CRIDX": ("Credit Index",),
    "EQIDX": ("Equity Index Name", "Equity Index"),
    "COIDX": ("Commodity Index",),
    "COMM": ("Commodity Ref Price",),
    "PROP": ("Proprietary Index",),
    "CCY": ("Currency",),
    "FPML": (*_RATES, "Combined Floating Rate Index and Inflation Rate Index"),
    "UPI": ("UPI", "Swaption Underlier"),
}

#: The column of each key that gives a type.
TYPE_KEYS = {
    "UnderlierType": "underlier_type",
    "OtherUnderlierType": "other_underlier_type",
    "OtherLegUnderlierType": "other_leg_underlier_type",
}
TYPE_COLUMNS = tuple(prefix + name for prefix in ("", *COMPONENTS) for name in TYPE_KEYS.values())
