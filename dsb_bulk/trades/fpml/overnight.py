"""Tells an overnight rate by its FpML name."""

from __future__ import annotations

import re
from functools import lru_cache

#: Benchmarks that are fixed for one night.
_BENCHMARKS = (
    *("AONIA", "CDI", "CLICP", "CORRA", "CZEONIA", "DESTR", "EONIA", "EuroSTR", "Federal Funds", "HONIA", "HUFONIA"),
    *("ICP", "INDONIA", "KOFR", "MYOR", "NOWA", "NZIONA", "ORR", "Overnight", "POLONIA", "POLSTR", "RONIA"),
    *("RUONIA", "SARON", "SHIR", "SOFR", "SONIA", "SORA", "SORR", "SWESTR", "THOR", "TIIE ON", "TLREF", "TNA", "TONA"),
    *("TONAR", "WIRON", "ZARONIA", "AMERIBOR"),
)
_BENCHMARK = re.compile(rf"\b({'|'.join(_BENCHMARKS)})\b", re.IGNORECASE)
#: Whatever its benchmark, a rate that is compounded daily says so at the end of its name.
_COMPOUNDED = re.compile(r"[- ]Compound(ing)?(-\w+)?$", re.IGNORECASE)
#: Term rates, swap rates and brokers' fixings that are named after an overnight benchmark.
_TERM_RATE = re.compile(r"\b(Term|Swap|TSR|\d+:\d\d)\b", re.IGNORECASE)
#: An average over past nights that is published for a period, such as `USD-SOFR Average 30D`.
_PUBLISHED_AVERAGE = re.compile(r"\bAverage \d", re.IGNORECASE)


@lru_cache(maxsize=1_000)
def is_overnight(rate: str) -> bool | None:
    """Tells whether a rate is an overnight rate. For a published average it is None, as firms class those either way.

    Examples:
        >>> is_overnight("USD-SOFR-OIS Compound"), is_overnight("USD-SOFR CME Term")
        (True, False)
    """
    if _TERM_RATE.search(rate):
        return False
    if _PUBLISHED_AVERAGE.search(rate) and _BENCHMARK.search(rate):
        return None
    return bool(_BENCHMARK.search(rate) or _COMPOUNDED.search(rate))
