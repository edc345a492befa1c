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
    """Why the feed seems to have stopped, if it does."""
    days = [dated.day for name in names if (dated := find_date(name))]
    if not days:
        return "no file has a date in its path, which --max-age needs"
    # A mistyped date in the future must not hide a stop for ever.
    newest = max((day for day in days if day <= as_of + timedelta(1)), default=as_of)
    if (age := (as_of - newest).days) > most_days:
        return f"the newest file is of {newest}, {count_of(age, 'day')} old, which is over --max-age {most_days}"
    return None


def find_missing_days(names: Iterable[str]) -> dict[str, list[str]]:
    """For each daily series, the days without a file within its last two months. Weekends count if it has any."""
    series: dict[str, set[date]] = {}
    for dated in filter(None, map(find_date, names)):
        series.setdefault(dated.series, set()).add(dated.day)
    missing = {}
    for name, days in sorted(series.items()):
        if not any(later - earlier <= _DAILY_GAP for earlier, later in pairwise(sorted(days))):
            continue
        first, has_weekends = max(min(days), max(days) - _LOOK_BACK), any(day.weekday() >= _SATURDAY for day in days)
        calendar = (first + timedelta(step) for step in range((max(days) - first).days))
        if gaps := [str(day) for day in calendar if day not in days and (has_weekends or day.weekday() < _SATURDAY)]:
            missing[name] = gaps
    return missing
