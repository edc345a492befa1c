"""A value under a header that we do not know never gives way to a default."""

import pytest
from builders import values
from readers.saving import NAMES, ROW, as_csv, swap


def rename(old, new):
    return [new if name == old else name for name in NAMES]


@pytest.mark.parametrize(
    ("header", "typed", "attribute", "value"),
    [
        ("Delivery Type", "Delivery Typ", "delivery_type", "CASH"),
        ("Delivery Type", "Attributes.DelivryType", "delivery_type", "CASH"),
        ("Delivery Type", "Type of delivery (CASH/PHYS)", "delivery_type", "CASH"),
        ("Price Multiplier", "Price Multiplier.value", "price_multiplier", "250"),
        ("Price Multiplier", "Multiplier", "price_multiplier", "250"),
    ],
)
def test_a_row_is_rejected_if_its_cell_is_filled(read, header, typed, attribute, value):
    result = read(as_csv([rename(header, typed), ROW, swap(**{attribute: " "})]))
    assert result.rejected["row", "rule", "attribute", "value"].rows() == [(2, "column.not_read", attribute, value)]
    assert all(part in result.rejected["message"][0] for part in (typed, "--map"))
    assert result.accepted["row", "defaulted"].rows() == [(3, attribute)]


@pytest.mark.parametrize(("meaning", "expected"), [("delivery_type", "CASH"), ("", "PHYS")])
def test_map_settles_it_either_way(read, meaning, expected):
    result = read(as_csv([rename("Delivery Type", "Delivery Typ"), ROW]), map={"delivery typ": meaning})
    assert values(result, "delivery_type") == expected


def test_a_column_about_something_else_costs_no_row(read):
    result = read(as_csv([[*NAMES[:-2], "Price", "Delivery Date", "Type"], [*ROW, "swap"]]))
    assert values(result, "defaulted") == "delivery_type|price_multiplier"
