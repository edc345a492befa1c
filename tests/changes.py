"""Holds `upi_changes` against the crosswalk as each run left it."""

from datetime import datetime
from unittest import mock

import dsb_bulk


def made_on(*day):
    """Sets the clock by which a run notes when it started."""
    return mock.patch("dsb_bulk.reconcile.run.datetime", **{"now.return_value": datetime(*day, 12)})


def assert_changes_replay(store):
    """Whoever takes each ISIN's first answer, and then every change, has the crosswalk after every run."""
    runs = dsb_bulk.sql("SELECT run FROM runs ORDER BY run", store)["run"]
    every_run = " UNION ALL ".join(
        f"SELECT {run} AS run, isin, reportable_upi FROM crosswalk_as_of({run})" for run in runs
    )
    answers = dsb_bulk.sql(every_run, store)
    changes = dsb_bulk.sql("SELECT run, isin, old_upi, new_upi FROM upi_changes", store)

    held = {}
    for run in runs:
        for _, isin, old_upi, new_upi in changes.filter(run=run).rows():
            assert held[isin] == old_upi != new_upi
            held[isin] = new_upi
        expected = dict(answers.filter(run=run)["isin", "reportable_upi"].rows())
        held = expected | held
        assert held == dict.fromkeys(held) | expected, run
