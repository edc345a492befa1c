"""`explore`, of which the notebooks are made."""

import io
from datetime import date

import polars as pl
import pytest
from builders import qz, swap_isin, swap_request, swap_upi

import dsb_bulk
from dsb_bulk import explore


def test_sample_trades_have_the_faults_that_the_notebook_shows(migrate, store):
    migrate(*map(swap_isin, range(100)))
    summary = dsb_bulk.verify(explore.sample_trades(store), store=store).summary
    assert summary["errors_by_rule"] == {"trade.currency": 100 // 23, "trade.identifier_malformed": 100 // 97}


def test_rejected_rows_are_counted_once_and_their_faults_paired(check):
    both = {"DeliveryType": "X", "NotionalCurrency": "X"}
    rejected = check(swap_request(**both), swap_request(**both), swap_request(DeliveryType="X"), "{").rejected
    assert explore.rejected_by(rejected, "rule").rows() == [("template.enum", 3), ("json.malformed", 1)]
    assert explore.rejected_by(rejected, "product").rows() == [("Rates.Swap.Fixed_Float", 3), ("(not known)", 1)]
    assert explore.faults_together(rejected).rows() == [
        ("template.enum (delivery_type) + template.enum (notional_currency)", 2)
    ]


def test_counts_from_a_store_and_their_plot(migrate, store):
    migrate(swap_isin(1, parent=qz(1)), swap_isin(2), swap_isin(3, DeliveryType="CASH"), as_of="2030-01-01")
    migrate(swap_isin(4, parent=qz(1)), as_of="2030-01-09")
    assert explore.outcomes(store).rows() == [("declared", 3), ("provisional", 1)]
    assert explore.isins_per_upi(store).rows() == [("1", 0, 1), ("2 to 3", 1, 0)]
    assert explore.break_ages(store).rows() == [("parent_missing", 1, 0, 1)]
    stacked = explore.bars(explore.break_ages(store)).axes[0].patches
    assert [(bar.get_x(), bar.get_width()) for bar in stacked] == [(0, 1), (1, 0), (1, 1)]
    red, green, _, _ = stacked[-1].get_facecolor()
    assert red > 2 * green, "breaks over a week old are red"
    for counts in (pl.DataFrame({"file": [r"$\nomath$"], "rows": [1]}), explore.outcomes(store).clear()):
        explore.bars(counts).savefig(picture := io.BytesIO())
        assert picture.getvalue().startswith(b"\x89PNG")


def test_coverage_counts_reportable_upis(migrate, store):
    cash = swap_isin(3, DeliveryType="CASH")
    migrate(swap_isin(1), swap_isin(2), cash, swap_isin(4, DeliveryType="X"), as_of="2030-01-01")
    migrate(swap_upi(1), swap_isin(5, status="Deleted"), as_of="2030-01-02")
    assert explore.coverage_by_asset_class(store).rows() == [("Rates", 2, 1), ("(not known)", 0, 1)]
    assert explore.coverage_by_date(store).rows() == [(date(2030, 1, 1), 0, 4), (date(2030, 1, 2), 2, 2)]


def test_a_notebook_takes_a_store_or_files(jsonl, store):
    assert explore.outcomes(explore.choose_store(files=jsonl(swap_isin(1)))).rows() == [("provisional", 1)]
    with pytest.raises(dsb_bulk.InputError, match="not both"):
        explore.choose_store(store, "daily")
