"""A blotter that is made from UPI records gets those UPIs back."""

import json
import random

import polars as pl
from builders import UPI, swap_upi
from pipeline.drawn_rows import draw_row

import dsb_bulk
from dsb_bulk.catalog import PRODUCTS
from dsb_bulk.catalog.columns import ATTRIBUTES, COMPONENTS, within

UNITS = {"DAYS": "D", "WEEK": "W", "MNTH": "M", "YEAR": "Y"}
COLUMN_OF_KEY = {column.key: name for name, column in reversed(ATTRIBUTES.items())}


def test_a_trade_in_any_product_has_the_key_of_its_request_in_json(store, jsonl):
    chance = random.Random(1)
    rows = [draw_row(product, UPI, True, chance) for product in PRODUCTS for _ in range(8)]
    # A drawn request may break a rule across attributes. One that leans on its template's defaults has no key here.
    accepted = dsb_bulk.check(jsonl(*(row.document for row in rows))).accepted
    expected = accepted.select("row", expected=pl.when(pl.col("defaulted").is_null()).then("product_key"))
    assert expected["expected"].null_count() > 0

    dsb_bulk.load(jsonl(swap_upi(1)), store=store)
    cells = [{name: str(value) for name, value in row.cells.items()} for row in rows]
    answers = dsb_bulk.identify(pl.DataFrame(cells, infer_schema_length=None), store=store).answers.join(
        expected, "row"
    )

    assert answers.filter(pl.col("product_key").ne_missing(pl.col("expected")))["product", "reason"].rows() == []
    assert answers.filter(outcome="not_stored")["product"].n_unique() == len(PRODUCTS) == 110


def list_attributes(attributes, parents=()):
    """Yields each attribute of a record with its value, also the commodity classes that its nesting states."""
    prefix = next((prefix for prefix, key in COMPONENTS.items() if key in parents), "")
    for key, value in attributes.items():
        if parents[-1:] == ("BaseProduct",):
            yield "base_product", key
        elif parents[-2:-1] == ("BaseProduct",):
            yield "sub_product", key
        if isinstance(value, dict):
            yield from list_attributes(value, (*parents, key))
        else:
            yield within(prefix, COLUMN_OF_KEY[key]), value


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
