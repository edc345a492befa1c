"""A blotter that is made from UPI records gets those UPIs back."""

import json
import random

import polars as pl
from builders import UPI, write_records
from pipeline.drawn_rows import draw_row

import dsb_bulk
from dsb_bulk.catalog import PRODUCTS
from dsb_bulk.catalog.columns import ATTRIBUTES

UNITS = {"DAYS": "D", "WEEK": "W", "MNTH": "M", "YEAR": "Y"}
COLUMN_OF_KEY = {column.key: name for name, column in reversed(ATTRIBUTES.items())}


def test_trades_drawn_from_the_templates_of_all_products_get_their_upis(store, tmp_path):
    chance = random.Random(1)
    rows = [draw_row(product, UPI, False, chance) for product in PRODUCTS for _ in range(8)]
    dsb_bulk.load(write_records(tmp_path / "upis.records", *(row.document for row in rows)), store=store)
    keys = dict(dsb_bulk.sql("SELECT upi, product_key FROM upis", store).rows())

    # A drawn row may break a rule across attributes, and is then not stored.
    cells = [{name: str(value) for name, value in row.cells.items()} for row in rows if row.cells["identifier"] in keys]
    answers = dsb_bulk.identify(pl.DataFrame(cells, infer_schema_length=None), store=store).answers

    assert answers.filter(pl.col("upi").is_null())["product", "reason"].rows() == []
    assert [keys[upi] for upi in answers["upi"]] == [keys[upi] for upi in answers["identifier"]]
    assert answers["product"].n_unique() == len(PRODUCTS) == 110


def list_attributes(attributes, parents=()):
    """Yields each attribute of a record with its value, also the commodity classes that its nesting states."""
    for key, value in attributes.items():
        if parents[-1:] == ("BaseProduct",):
            yield "base_product", key
        elif parents[-2:-1] == ("BaseProduct",):
            yield "sub_product", key
        if isinstance(value, dict):
            yield from list_attributes(value, (*parents, key))
        else:
            yield COLUMN_OF_KEY[key], value


def describe(record):
    """Returns a record's product as a trader would state it."""
    header = record["Header"]
    trade = dict(list_attributes(record["Attributes"]))
    trade["product"] = f"{header['AssetClass']}.{header['InstrumentType']}.{header['UseCase']}"
    for name in [name for name in trade if name.endswith("_term_value")]:
        stem = name.removesuffix("_value")
        trade[stem] = f"{trade.pop(name)}{UNITS[trade.pop(f'{stem}_unit')]}"
    if header["AssetClass"] == "Foreign_Exchange":
        trade["currency_pair"] = f"{trade.pop('notional_currency')}/{trade.pop('other_notional_currency')}"
    return {name: str(value) for name, value in trade.items()}


def describe_with_swap(record, records):
    """Returns a swaption by the terms of its swap, where the swap is known and has the option's currency."""
    trade = describe(record)
    swap_record = records.get(trade.get("underlying_instrument_upi"))
    if swap_record is None:
        return trade
    swap = describe(swap_record)
    if swap.get("notional_currency") != trade.get("notional_currency"):
        return trade
    del trade["underlying_instrument_upi"]
    return swap | trade | {"underlying_product": swap["product"], "underlying_delivery_type": swap["delivery_type"]}


def test_real_upis_come_back_from_a_blotter_in_made_up_words(shared, store, tmp_path):
    files = sorted((shared / "real/upi").glob("*.records"))
    assert dsb_bulk.load(files, store=store).rejected.rows() == []
    lines = [line for file in files for line in file.read_text("utf-8").splitlines()]
    records = {record["Identifier"]["UPI"]: record for record in map(json.loads, lines)}
    trades = pl.DataFrame(
        [describe_with_swap(record, records) for record in records.values()], infer_schema_length=None
    )

    blotter = pl.DataFrame({"Reported": list(records)})
    columns, values = ["[columns]"], []
    for number, column in enumerate(trades):
        columns.append(f'"Field {number}" = "{column.name}"')
        if not column.name.endswith(("_term", "_pair", "_upi")):
            words = {value: f"word {place}" for place, value in enumerate(column.drop_nulls().unique().sort())}
            values += [
                f'[values."Field {number}"]',
                *(f'"{word}" = {json.dumps(value)}' for value, word in words.items()),
            ]
            column = column.replace(words)
        blotter = blotter.with_columns(column.alias(f"Field {number}"))
    (tmp_path / "firm.toml").write_text("\n".join(columns + values))

    answers = dsb_bulk.identify(blotter, store=store, mapping=tmp_path / "firm.toml").answers
    assert answers.filter(pl.col("upi").ne_missing(pl.col("Reported")))["Reported", "product", "reason"].rows() == []
    assert answers.height > 16_000
    assert trades["underlying_product"].count() > 1_000
