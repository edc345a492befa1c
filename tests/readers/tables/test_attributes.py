"""Baskets, underliers and components in a table's columns."""

import json

import polars as pl
from builders import BOND, CONTRACT, ISIN, OPTION, OTHER_STOCK, STOCK, UPI, ez, multi_asset, qz, request, source, values
from readers.saving import JSON, as_csv, as_lines

import dsb_bulk


def test_baskets_underliers_and_components_in_a_table(check):
    members = {"UnderlyingInstrumentISIN": [STOCK, OTHER_STOCK]}
    coal = {"BaseProduct": {"NRGY": {"COAL": {}}}, "ReturnorPayoutTrigger": "Total Return", "DeliveryType": "CASH"}
    nested = [
        request("Equity.Swap.Total_Return_Swap_Basket", ISIN, CONTRACT, NotionalCurrency="USD", Underlying=members),
        multi_asset(
            Equity={"ReturnorPayoutTrigger": "Price", "Underlying": members},
            Foreign_Exchange={"NotionalCurrency": "USD", "OtherNotionalCurrency": "EUR"},
        ),
        request("Commodities.Swap.Swap", UPI, coal | source("OTHER", "COMM")),
        request(
            "Credit.Swap.Total_Return_Swap",
            UPI,
            Underlying=source(BOND, "ISIN") | {"DebtSeniority": "SNDB"},
            DeliveryType="CASH",
        ),
        request(
            "Equity.Option.Non_Standard", UPI, OPTION, Underlying={"UnderlyingAssetType": "Basket"}, DeliveryType="CASH"
        ),
    ]
    isin, cash = (
        {"level": "ISIN", "expiry_date": "2040-06-15", "price_multiplier": "1"},
        {"level": "UPI", "delivery_type": "cash"},
    )
    flat = [
        isin | {"notional_currency": "USD", "underlying_instrument_isin": f"{OTHER_STOCK} | {STOCK}"},
        isin
        | {
            "delivery_type": "Cash",
            "equity_return_or_payout_trigger": "Price",
            "equity_underlying_instrument_isin": f'["{STOCK}", "{OTHER_STOCK}"]',
        }
        | {"foreign_exchange_notional_currency": "USD", "foreign_exchange_other_notional_currency": "EUR"},
        cash
        | {
            "base_product": "NRGY",
            "sub_product": "coal",
            "reference_rate": "OTHER",
            "return_or_payout_trigger": "Total Return",
        },
        cash | {"Underlier ID": BOND, "Underlier ID Source": "isin", "debt_seniority": "SNDB"},
        cash
        | OPTION
        | {"underlying_asset_type": "Basket", "underlier_characteristic": "Basket", "debt_seniority": "n/a"},
    ]
    products = [".".join(list(each["Header"].values())[:3]) for each in nested]
    result = dsb_bulk.check(pl.DataFrame(flat, infer_schema_length=None).with_columns(product=pl.Series(products)))
    assert result.rejected["row", "rule", "attribute"].rows() == []
    assert result.accepted["product_key"].equals(check(*nested).accepted["product_key"])


def test_a_wrong_commodity_class_is_one_fault():
    row = {
        "base_product": "NRGX",
        "sub_product": "COAL",
        "reference_rate": "OTHER",
        "return_or_payout_trigger": "Total Return",
        "delivery_type": "CASH",
    }
    result = dsb_bulk.check(
        pl.DataFrame([row, row | {"base_product": "NRGY", "sub_product": "GROS"}]),
        product="Commodities.Swap.Swap",
        level="UPI",
    )
    assert result.rejected["row", "attribute", "value"].rows() == [
        (1, "base_product", "NRGX"),
        (2, "sub_product", "GROS"),
    ]
    assert result.rejected["suggestion"][0] == "NRGY"


def test_a_table_of_records_is_migrated_with_its_own_columns(store):
    table = pl.DataFrame([each["Header"] | each["Attributes"] for each in JSON]).drop("Level")
    table = table.with_columns(
        ISIN=pl.Series([ez(1).lower(), ez(2)]), UPI=pl.Series([qz(1), None]), Book=pl.Series(["a'; DROP", "b"])
    )
    crosswalk = dsb_bulk.migrate(table, store=store).crosswalk
    assert crosswalk["isin", "outcome", "Book"].rows() == [(ez(1), "declared", "a'; DROP"), (ez(2), "provisional", "b")]
    exported = json.loads(dsb_bulk.export(store, format="jsonl", origin="dsb")["json"][0])
    assert (exported["Attributes"], exported["ISIN"]["Parents"]) == (JSON[0]["Attributes"], {"UPI": qz(1)})


def test_a_list_of_names_is_a_basket_in_every_format(read):
    row = {"product": "Equity.Swap.Total_Return_Swap_Basket", "level": "ISIN", "notional_currency": "USD"}
    row |= {"expiry_date": "2040-06-15", "underlying_instrument_isin": [STOCK, OTHER_STOCK]}
    results = read(as_lines([row])), read(as_csv([row, row.values()])), dsb_bulk.check(pl.DataFrame([row]))
    assert {values(each, "underlying_instrument_isin") for each in results} == {"|".join(sorted((STOCK, OTHER_STOCK)))}

    members = [STOCK, None, OTHER_STOCK], [STOCK, 7], [[STOCK, OTHER_STOCK]], f"{STOCK}\x1f{OTHER_STOCK}"
    result = read(as_lines(row | {"underlying_instrument_isin": each} for each in members))
    assert (result.accepted.height, result.summary["rows_rejected"]) == (0, 4)


def test_a_column_that_numbers_the_rows_reaches_the_crosswalk(store):
    table = pl.DataFrame([JSON[0]["Header"] | JSON[0]["Attributes"] | {"ISIN": ez(1), "#": "7"}])
    assert dsb_bulk.migrate(table, store=store).crosswalk["isin", "#"].rows() == [(ez(1), "7")]
