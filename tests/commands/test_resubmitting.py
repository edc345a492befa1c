"""Rejected rows are corrected and given again."""

import polars as pl
from builders import qz, swap_isin

import dsb_bulk


def test_the_view_of_rejections_is_resubmitted_with_columns_of_ones_own(migrate, store, query):
    table = {"UPI": qz(1), "notional_currency": "EUR", "notional_schedule": "Constant", "delivery_type": "PHSY"}
    dsb_bulk.load(pl.DataFrame(table | {"product": "Rates.Swap.Fixed_Fixed", "level": "UPI"}), store=store)
    migrate(swap_isin(1, DeliveryType="PHSY"))
    rejected = dsb_bulk.sql("FROM rejections", store)
    fixed = rejected.with_columns(pl.col("input").str.replace("PHSY", "PHYS"), remark=pl.lit("asked the desk"))
    assert dsb_bulk.migrate(fixed, store=store).summary["rows_accepted"] == rejected.height == 2
    assert query("FROM rejections") == []
