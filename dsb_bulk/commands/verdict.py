"""Holds a run's counts against its limits, and says the outcome in one sentence."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from ..report.plurals import count_of
from ..report.text import Summary
from .options import Threshold

#: A limit if one is set, the count to hold against it, the total that a share is taken of, and what is counted.
LimitedCount = tuple[Threshold | None, int, int, str]

#: What a verdict counts, as it is said of one.
_SINGULARS = {
    "warnings": "warning",
    "open breaks": "open break",
    "breaks found in this run": "break found in this run",
    "OTC rows without a UPI": "OTC row without a UPI",
    "trades without a UPI": "trade without a UPI",
    "ISINs without a reportable UPI": "ISIN without a reportable UPI",
    "trades disagree": "trade disagrees",
}


def _say_count(count: int, what: str) -> str:
    return count_of(count, _SINGULARS.get(what, what), what)


def list_exceeded_limits(limits: Iterable[LimitedCount]) -> list[str]:
    """Returns a phrase for each count that is over its limit."""
    return [
        f"{_say_count(count, what)}, which is over {limit.flag} {limit.given}"
        for limit, count, total, what in limits
        if limit and limit.exceeded(count, total)
    ]


def state_verdict(failures: Sequence[str], points: Mapping[str, int]) -> str:
    """Returns the first line of a summary.

    Args:
        failures: Why the run failed, if it did.
        points: The counts that deserve a look, by what they count. A run is all clear only if all are zero.
    """
    if failures:
        return f"Failed: {'; '.join(failures)}."
    listed = [_say_count(count, what) for what, count in points.items() if count]
    if listed:
        return f"Within limits: {', '.join(listed)}."
    return "All clear."


def add_failure(summary: Summary, failure: str) -> None:
    """Makes a finished run fail for something that came after its verdict. Its earlier failures stay."""
    failures = [failure]
    if summary["exit_status"]:
        failures.insert(0, summary["verdict"].removeprefix("Failed: ").removesuffix("."))
    summary["verdict"] = state_verdict(failures, {})
    summary["exit_status"] = 1
