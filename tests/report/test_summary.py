"""The counts in a run's summary."""

import polars as pl
from builders import qz, swap_isin, swap_upi

from dsb_bulk.reconcile import progress
from dsb_bulk.report.summary import SummaryCounts


def test_progress_over_the_last_runs(migrate, monkeypatch):
    monkeypatch.setattr(progress, "_MOST_RUNS", 2)
    migrate(swap_isin(1), swap_isin(2, DeliveryType="CASH"), swap_isin(3, status="Deleted"))
    migrate(swap_isin(4, parent=qz(1)))
    result = migrate(swap_upi(1))
    figures = ("run", "isins", "isins_with_dsb_parent", "breaks_open")
    assert [[run[name] for name in figures] for run in result.summary["progress"]] == [[2, 3, 2, 1], [3, 3, 2, 0]]
    assert "2 of 3 ISINs have a DSB parent (66.7%)." in repr(result)
    assert "<b>66.7%</b>" in result._repr_html_()


def test_defaults_are_counted_by_attribute():
    summary_counts = SummaryCounts()
    summary_counts.see(
        "accepted", pl.DataFrame({"defaulted": ["delivery_type|price_multiplier", None, "price_multiplier"]})
    )
    assert summary_counts.summary()["defaulted_by_attribute"] == {"price_multiplier": 2, "delivery_type": 1}
