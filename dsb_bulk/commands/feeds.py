"""Watches the daily files: how old the newest is, and which days are missing."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import date, timedelta
from itertools import pairwise

from ..report.plurals import count_of
from ..store.file_log import find_date

#: Files further apart than this are no daily series.
_DAILY_GAP = timedelta(4)
_LOOK_BACK = timedelta(60)
_SATURDAY = 5


def check_age(names: Iterable[str], as_of: date, most_days: int) -> str | None:
    """Returns why the feed seems to have stopped, or None if its newest file is recent enough."""
    days = [dated.day for dated in map(find_date, names) if dated]
    if not days:
        return "no file has a date in its path, which --max-age needs"
    # A mistyped date in the future must not hide a stop for ever.
    tomorrow = as_of + timedelta(1)
    newest = max((day for day in days if day <= tomorrow), default=as_of)
    age = (as_of - newest).days
    if age > most_days:
        return f"the newest file is of {newest}, {count_of(age, 'day')} old, which is over --max-age {most_days}"
    return None


def find_missing_days(names: Iterable[str]) -> dict[str, list[str]]:
    """Returns, for each daily series that has any, the days without a file within its last two months."""
    series: dict[str, set[date]] = {}
    for dated in filter(None, map(find_date, names)):
        series.setdefault(dated.series, set()).add(dated.day)
    missing = {name: _list_gaps(days) for name, days in sorted(series.items()) if _is_daily(days)}
    return {name: gaps for name, gaps in missing.items() if gaps}


def _is_daily(days: set[date]) -> bool:
    return any(later - earlier <= _DAILY_GAP for earlier, later in pairwise(sorted(days)))


def _list_gaps(days: set[date]) -> list[str]:
    last = max(days)
    first = max(min(days), last - _LOOK_BACK)
    expected = [first + timedelta(step) for step in range((last - first).days)]
    # Weekends count only for a series that has a file of one.
    if all(day.weekday() < _SATURDAY for day in days):
        expected = [day for day in expected if day.weekday() < _SATURDAY]
    return [str(day) for day in expected if day not in days]
