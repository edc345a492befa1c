"""A valid row gives the same result alone, repeated, and within a mixed batch, in each input format.

By default the formats take turns among the rows. With `DSB_BATCH_ROUNDS=3`, three seeds are drawn, and every row is
also checked alone and repeated in three formats. From 9 on, that is every format.
"""

import json
import os
import random
from collections import defaultdict

import polars as pl
import pytest
from builders import ISIN, SWAP, request, write_records
from pipeline.drawn_rows import Row, draw_row, newest_layout, optional_columns
from readers.saving import WORKBOOKS, as_csv

import dsb_bulk
from dsb_bulk.catalog import LEVELS, PRODUCTS

pytestmark = pytest.mark.xdist_group("batch_independence")
ROUNDS = int(os.environ.get("DSB_BATCH_ROUNDS", "1"))
FORMATS = ["records", "json array", "flat json", "csv", "parquet", "frame", *WORKBOOKS]
TEMPLATES = [(product, level, is_request) for product in PRODUCTS for level in LEVELS for is_request in (True, False)]
#: `no_seniority` marks the place where a debt seniority must be left out, so no valid row has it.
OPTIONAL = {name for each in TEMPLATES for name in optional_columns(newest_layout(*each))} - {"no_seniority"}


def draw_valid_rows(chance, folder):
    """Rows of every template that break no rule across attributes, in no order."""
    rows = []
    for product, level, is_request in TEMPLATES:
        tries = 24 if product.asset_class == "Other" else 3 if product.use_case == "Non_Standard" else 1
        rows += [draw_row(product, level, is_request, chance) for _ in range(tries)]
    result = dsb_bulk.check(write_records(folder / "drawn.records", *(row.document for row in rows)))
    valid = [rows[number - 1] for number in result.accepted["row"]]
    chance.shuffle(valid)
    return valid


def pick_covering_rows(rows):
    """Returns few rows that have every optional attribute between them, and a row of each remaining product."""
    wanted, with_optional = set(OPTIONAL), []
    while wanted:
        best = max(rows, key=lambda row: len(wanted & row.cells.keys()))
        assert wanted & best.cells.keys(), f"no valid row has {sorted(wanted)}"
        wanted -= best.cells.keys()
        with_optional.append(best)
    covered = {row.product for row in with_optional}
    return with_optional, list({row.product: row for row in rows if row.product not in covered}.values())


def as_text(value):
    return value if value is None or isinstance(value, str) else json.dumps(value)


def padded(cells):
    """As many a system exports them: with a space after a code, and a date as a timestamp."""
    suffixes = {"delivery_type": " ", "notional_currency": " ", "expiry_date": "T00:00:00.000"}
    return cells | {name: cells[name] + suffix for name, suffix in suffixes.items() if name in cells}


def save(rows, format, path):
    """Returns what to give to `check`."""
    if format == "records":
        return write_records(path, *(row.document for row in rows))
    if format == "flat json":
        return write_records(path, *(padded(row.cells) for row in rows))
    headers = list(dict.fromkeys(name for row in rows for name in row.cells))
    grid = [[as_text(row.cells.get(name)) for name in headers] for row in rows]
    frame = pl.DataFrame(grid, dict.fromkeys(headers, pl.String), orient="row")
    if format == "frame":
        return frame
    if format == "json array":
        path.write_text(json.dumps([row.document for row in rows], indent=1))
    elif format == "csv":
        path.write_text(as_csv([headers, *grid]), "utf-8")
    elif format == "parquet":
        frame.write_parquet(path)
    else:
        path.write_bytes(WORKBOOKS[format]([headers, *grid]))
    return path


def without_place(row):
    return {name: value for name, value in row.items() if name not in ("file", "row", "input") and value is not None}


def check_batches(batches, format, folder):
    """Checks each list of rows as an input of its own. Returns the values and the warnings of all rows, in order."""
    folder = folder / f"run{len(list(folder.iterdir()))}"
    folder.mkdir()
    result = dsb_bulk.check([save(rows, format, folder / f"{number:04}") for number, rows in enumerate(batches)])
    assert result.rejected["product", "rule", "attribute", "value"].rows() == []
    warnings = defaultdict(list)
    for warning in result.warnings.iter_rows(named=True):
        warnings[warning["file"], warning["row"]].append(without_place(warning))
    return [(without_place(row), warnings[row["file"], row["row"]]) for row in result.accepted.iter_rows(named=True)]


class Sample:
    def __init__(self, seed, folder):
        self.seed = seed
        self.with_optional, others = pick_covering_rows(draw_valid_rows(random.Random(seed), folder))
        self.rows = self.with_optional + others
        self.results = check_batches([self.rows], "records", folder)

    def take_turn(self, count, format):
        """The places, among the first `count` rows, of those that are checked on their own in this format."""
        turn = FORMATS.index(format)
        return [place for place in range(count) if (place + self.seed - turn) % len(FORMATS) < ROUNDS]


@pytest.fixture(scope="module", params=range(min(ROUNDS, 3)))
def sample(request, tmp_path_factory):
    return Sample(request.param, tmp_path_factory.mktemp("drawn"))


def test_the_rows_cover_every_product_and_every_optional_attribute(sample):
    assert {row.product for row in sample.rows} == {product.name for product in PRODUCTS}
    assert OPTIONAL - {name for row in sample.with_optional for name in row.cells} == set()
    assert {"effective_date", "strike_price", "place_of_settlement", "price_multiplier"} <= OPTIONAL
    assert len(sample.results) == len(sample.rows)


@pytest.mark.parametrize("format", FORMATS)
def test_a_row_gives_one_result_alone_repeated_and_mixed(sample, format, tmp_path):
    rows = sample.rows
    mixed = sample.results if format == "records" else check_batches([rows], format, tmp_path)
    # A table and the DSB's JSON may word a warning differently, but they agree on every value.
    assert [values for values, _ in mixed] == [values for values, _ in sample.results]

    alone = sample.take_turn(len(rows), format)
    repeated = sample.take_turn(len(rows if ROUNDS > 1 else sample.with_optional), format)
    batches = [[rows[place]] for place in alone] + [[rows[place]] * 3 for place in repeated]
    expected = [mixed[place] for place in alone] + [mixed[place] for place in repeated for _ in range(3)]
    assert check_batches(batches, format, tmp_path) == expected


# Arrow keeps text of up to 12 bytes without a data buffer. A drawn row nearly always has a longer value.
SHORT_SWAP = SWAP | {"ReferenceRate": "EUR-EURIBOR", "ExpiryDate": "2035-03-15"}
SHORT_FORWARD = {"NotionalCurrency": "GBP", "OtherNotionalCurrency": "JPY", "ExpiryDate": "2035-03-15"}
TERM_BY_DATES = {"EffectiveDate": "2028-03-15", "ExpiryDateAdjusted": False, "TenorCalculationMethod": "ESMA"}
SHORT_ROWS = [
    ("Rates.Swap.Fixed_Float", SHORT_SWAP | TERM_BY_DATES),
    ("Foreign_Exchange.Forward.Forward", SHORT_FORWARD | {"ExpiryDate": "2035-03-15T00:00:00.000"}),
    ("Foreign_Exchange.Forward.Forward", SHORT_FORWARD | {"DeliveryType": "PHYS "}),
]


@pytest.mark.parametrize(("product", "attributes"), SHORT_ROWS, ids=["effective date", "timestamp", "padded code"])
def test_a_row_of_short_values_gives_one_result_alone_repeated_and_mixed(sample, product, attributes, tmp_path):
    row = Row(product, request(product, ISIN, attributes), attributes | {"product": product, "level": ISIN})
    format = "records" if "EffectiveDate" in attributes else "flat json"
    (alone,) = check_batches([[row]], format, tmp_path)
    assert str(alone[0]["expiry_date"]) == "2035-03-15"
    assert alone[0]["notional_currency"] == attributes["NotionalCurrency"]
    assert check_batches([[row] * 3], format, tmp_path) == [alone] * 3
    assert check_batches([[row, *sample.rows[:2]]], format, tmp_path)[0] == alone
