"""Records that the DSB has sent again in another form. The cases are from its public tracker."""

import json

import pytest
from builders import (
    CONTRACT,
    OTHER_STOCK,
    STOCK,
    ez,
    record,
    swap_isin,
    write_records,
)

import dsb_bulk

pytestmark = pytest.mark.xdist_group("reissued")
IN_EUROS = CONTRACT | {"NotionalCurrency": "EUR", "DeliveryType": "CASH"}
PRICE = {"ReturnorPayoutTrigger": "Price"}
BASKET = "Price_Return_Basic_Performance_Basket"
NAMES = [f"Equity Swap {BASKET} {each} EUR 20400615" for each in (STOCK, "Multiple ISINs")]
PLAIN = {"ClassificationType": "SRCCSP"}
EXTENDED = PLAIN | {"CFI": [{"Version": "2021", "Value": "SRCCSP"}]}


def basket(name, **more):
    members = {"UnderlyingInstrumentISIN": [STOCK, OTHER_STOCK]}
    return record(
        f"Equity.Swap.{BASKET}",
        ez(2),
        IN_EUROS | PRICE,
        Underlying=members,
        status="Expired",
        derived={"FullName": name},
        **more,
    )


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """Two nights. The CFI array of ISIN 3 comes in the order of the files' dates, and that of ISIN 4 against it."""
    folder = tmp_path_factory.mktemp("reissued")
    old_layout = swap_isin(1, version=2)
    old_layout["ISIN"]["Parent"] = ""
    new_layout = swap_isin(1, version="2M1", status="Deprecated", at="2024-02-01T00:00:00")
    nights = [
        {
            "Rates-20250101": [old_layout, new_layout, basket(NAMES[0]), swap_isin(3, derived=PLAIN)],
            "Other-20250601": [swap_isin(4, derived=EXTENDED)],
        },
        {
            "Rates-20250601": [basket(NAMES[1], at="2024-02-01T00:00:00"), swap_isin(3, derived=EXTENDED)],
            "Other-20250101": [swap_isin(4, derived=PLAIN)],
        },
    ]
    for night in nights:
        files = [write_records(folder / f"{name}.records", *rows) for name, rows in night.items()]
        result = dsb_bulk.migrate(files, store=folder / "store.duckdb")
        assert result.warnings.filter(identifier=ez(1)).rows() == []
    return folder / "store.duckdb"


def test_none_of_them_has_a_break(query):
    assert query("FROM breaks") == []
    assert query(f"FROM break_history WHERE identifier <> '{ez(2)}'") == []


def test_one_isin_in_both_layouts_is_one_record(query):
    assert query(f"SELECT template_version, status FROM isins WHERE isin = '{ez(1)}'") == [("2M1", "Deprecated")]
    assert query(f"SELECT count(*), count(DISTINCT product_key) FROM history WHERE identifier = '{ez(1)}'") == [(2, 1)]


def test_a_rewritten_name_wins_and_history_keeps_both(query):
    assert query(f"SELECT full_name, status FROM isins WHERE isin = '{ez(2)}'") == [(NAMES[1], "Expired")]
    assert query(f"SELECT full_name FROM history WHERE identifier = '{ez(2)}' ORDER BY run") == [
        (name,) for name in NAMES
    ]


def test_the_cfi_array_comes_with_the_later_file(store):
    exported = list(map(json.loads, dsb_bulk.export(store, format="jsonl", level="ISIN")["json"]))
    assert swap_isin(3, derived=EXTENDED) in exported
    assert swap_isin(4, derived=EXTENDED) in exported
