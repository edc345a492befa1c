"""Asks the log of runs."""

from __future__ import annotations

from datetime import date

from ..errors import InputError
from .database import Database

#: Selects the date of a row of `run_log`. These three commands conclude with the `as_of` of the run before them, so
#: they are dated the day on which they were made: otherwise they would change the answers for the days in between.
RUN_DATE = "CASE WHEN command IN ('undo', 'waive', 'audit') THEN greatest(as_of, started::DATE) ELSE as_of END"


def find_run_on(db: Database, day: date) -> int:
    """Returns the last run that is dated on or before a day.

    Raises:
        InputError: No run is dated that early.
    """
    run, first_day = db.run("run_on_day", day=day, run_date=RUN_DATE).fetchall()[0]
    if run is None:
        earliest = f"the first is dated {first_day}" if first_day else "the store has had none"
        raise InputError(f"--as-of {day}: no run is dated on or before that day; {earliest}")
    return int(run)
