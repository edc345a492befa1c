"""Asks the log of runs."""

from __future__ import annotations

from datetime import date

from ..errors import InputError
from .database import Database


def find_run_on(db: Database, day: date) -> int:
    """Returns the last run that is dated on or before a day. A run's date is its `--as-of`.

    Raises:
        InputError: No run is dated that early.
    """
    run, first_day = db.run("run_on_day", day=day).fetchall()[0]
    if run is None:
        earliest = f"the first is dated {first_day}" if first_day else "the store has had none"
        raise InputError(f"--as-of {day}: no run is dated on or before that day; {earliest}")
    return int(run)
