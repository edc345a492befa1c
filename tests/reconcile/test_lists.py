"""A store remembers its lists, and works its records out again when they or the code change."""

import gzip
import shutil

import pytest
from builders import CONTRACT, ISIN, STOCK, ez, parents, qz, record, request, swap_isin

import dsb_bulk

PRODUCT = "Equity.Swap.Price_Return_Basic_Performance_Single_Index"
TERMS = {"NotionalCurrency": "USD", "ReturnorPayoutTrigger": "Price", "DeliveryType": "CASH"} | CONTRACT
BY_NAME, BY_ISIN = {"UnderlyingInstrumentIndex": "HOUSE INDEX"}, {"UnderlyingInstrumentISIN": STOCK}


@pytest.fixture
def lists(tmp_path):
    (folder := tmp_path / "lists").mkdir()
    (folder / "equity-index-isins.csv").write_text(f"code,isin\nHOUSE INDEX,{STOCK}\n")
    return folder


def test_a_new_list_reaches_stored_records_without_their_files(migrate, issue, store, query, lists, tmp_path):
    (table := tmp_path / "book.csv").write_text(
        f"Code;Ccy;Expiry Date;Index Name;Return or Payout Trigger;Delivery Type;Price Multiplier\n"
        f"{ez(2)};usd;01/02/2041;HOUSE INDEX;Price;CASH;1,5\n"
    )
    mapping = {"Code": "identifier", "Ccy": "notional_currency", "Index Name": "underlying_instrument_index"}
    dsb_bulk.migrate(table, store=store, product=PRODUCT, level="ISIN", map=mapping, date_order="mdy")
    table.unlink()
    first = parents(
        migrate(
            record(PRODUCT, ez(1), TERMS, Underlying=BY_NAME),
            record(PRODUCT, ez(3), TERMS, Underlying=BY_ISIN, ExpiryDate="2042-01-01"),
        )
    )
    local = (
        issue(request(PRODUCT, ISIN, TERMS, Underlying=BY_NAME, ExpiryDate="2043-01-01")).accepted["identifier"].item()
    )
    by_name, by_isin = first[ez(1)][0], first[ez(3)][0]

    changed = migrate(codesets=lists)
    assert changed.summary["answers_changed"] == 3
    assert (
        "The code lists have changed, so the stored records were worked out again: 3 answers changed."
        in changed.summary["notes"]
    )
    assert query("SELECT count(*), list(DISTINCT upi) FROM crosswalk") == [(4, [by_isin])]
    assert query(f"SELECT expiry_date::VARCHAR, price_multiplier::DOUBLE FROM isins WHERE isin = '{ez(2)}'") == [
        ("2041-01-02", 1.5)
    ]
    assert query("SELECT count(*) FROM history WHERE origin = 'dsb'") == [(3,)]
    successors = dict(changed.superseded["identifier", "superseded_by"].rows())
    assert successors.keys() == {by_name, local} and successors[by_name] == by_isin

    shutil.rmtree(lists)
    again = issue(request(PRODUCT, ISIN, TERMS, Underlying=BY_NAME, ExpiryDate="2043-01-01"))
    assert again.accepted["identifier", "outcome"].row(0) == (successors[local], "retrieved")
    assert not again.summary["concluded_again"]

    back = issue(request(PRODUCT, ISIN, TERMS, Underlying=BY_NAME, ExpiryDate="2043-01-01"), codesets="shipped")
    assert back.accepted["identifier", "upi"].row(0) == (local, by_name)
    assert dsb_bulk.audit(store).differences.rows() == []


def test_a_new_list_is_the_cause_of_what_it_changes_and_a_check_against_the_store_uses_it(migrate, check, store, lists):
    parent = record(
        PRODUCT, qz(1), TERMS, Underlying=BY_ISIN, ExpiryDate=None, PriceMultiplier=None, NotionalCurrency=None
    )
    migrate(record(PRODUCT, ez(1), TERMS, Underlying=BY_NAME), parent)
    changes = migrate(swap_isin(2), codesets=lists).upi_changes
    assert changes["isin", "new_upi", "cause", "file"].rows() == [(ez(1), qz(1), "lists_changed", None)]

    row = request(PRODUCT, ISIN, TERMS, Underlying=BY_NAME)
    found = [check(row, **options).accepted["underlying_instrument_isin"].item() for options in ({"store": store}, {})]
    assert found == [STOCK, None]
    assert dsb_bulk.codesets(store=store).filter("supplied")["name", "size"].rows() == [("equity-index-isins", 1)]


def test_new_code_works_the_store_out_again_once(migrate, query, monkeypatch):
    migrate(swap_isin(1), swap_isin(2, DeliveryType="?"))
    migrate(swap_isin(2), swap_isin(1, at="2024-06-01T00:00:00"))
    before = query("FROM history ORDER BY ALL")
    monkeypatch.setattr("dsb_bulk.reconcile.run.deciding_version", lambda: "a later release")
    first, second = migrate(), migrate()
    assert (first.summary["concluded_again"], first.summary["answers_changed"], second.summary["concluded_again"]) == (
        True,
        0,
        False,
    )
    assert (query("FROM history ORDER BY ALL"), query("FROM rejections")) == (before, [])


@pytest.mark.parametrize("name", ["currencies.CSV", "Currencies.csv"])
def test_a_list_is_used_in_any_letter_case(check, lists, name):
    (lists / name).write_text("code\nEUR\n")
    (lists / "currencies.csv.bak").write_text("code\nUSD\n")
    (lists / "README.md").write_text("Ours")
    assert check(request(PRODUCT, ISIN, TERMS, Underlying=BY_ISIN), codesets=lists).rejected["value"].to_list() == [
        "USD"
    ]


@pytest.mark.parametrize(
    "name", ["currencies.csv.gz", "CURRENCIES.ZIP", "currencies.xlsx", "curencies.csv.zst", "EQUITY-INDEX-ISINS.csv"]
)
def test_a_list_that_would_be_passed_over_is_refused_by_name(check, lists, name):
    (lists / name).write_bytes(gzip.compress(b"code\nEUR\n"))
    with pytest.raises(dsb_bulk.InputError, match=name):
        check(swap_isin(1), codesets=lists)
