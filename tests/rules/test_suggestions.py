"""A suggestion mends a slip, and never leads to another benchmark, currency or product."""

import json

import polars as pl
import pytest
from builders import ISIN, SWAP, request, swap_isin, swap_request, swap_upi

import dsb_bulk
from dsb_bulk.catalog import PRODUCTS
from dsb_bulk.rules.headers import is_mistyped_product
from dsb_bulk.rules.suggestions import ValidNames

VALUES = [
    ("ReferenceRate", "EUR-EURIBRO", "EUR-EURIBOR"),
    ("ReferenceRate", "eur euribor", "EUR-EURIBOR"),
    ("ReferenceRate", "EUR-EURIB0R-Reutrs", "EUR-EURIBOR-Reuters"),
    ("ReferenceRate", "UDS-SOFR", "USD-SOFR"),
    ("ReferenceRate", "GBP-SONAI", "GBP-SONIA"),
    ("ReferenceRate", "EUR-LIBOR-Reference Bank", "EUR-LIBOR-Reference Banks"),
    ("ReferenceRate", "EURIBOR", None),
    ("ReferenceRate", "EUR-EURLIBOR", None),
    ("ReferenceRate", "USD-SOR", None),
    ("ReferenceRate", "SGD-SOFR", None),
    ("ReferenceRate", "EUR-SONIA", None),
    ("ReferenceRate", "USD-KIBOR", None),
    ("ReferenceRate", "SDG-SORA", None),
    ("ReferenceRate", "AUD-LIBOR-BBB", None),
    ("ReferenceRate", "USD-SOFR Average 60D", None),
    ("ReferenceRate", "EUR-EuroSTR Average 3Y", None),
    ("ReferenceRate", "EUR-EURIBOR 6M", None),
    ("NotionalCurrency", "EUE", "EUR"),
    ("NotionalCurrency", "EURO", "EUR"),
    ("NotionalCurrency", "GPB", "GBP"),
    ("NotionalCurrency", "AUS", None),
    ("NotionalCurrency", "CNH", None),
    ("NotionalCurrency", "USDT", None),
    ("NotionalCurrency", "UKP", None),
    ("NotionalCurrency", "WON", None),
    ("NotionalCurrency", "UDI", None),
    ("NotionalCurrency", "CAN", "CAD"),
    ("DeliveryType", "PHSY", "PHYS"),
    ("DeliveryType", "CASH ", "CASH"),
    ("ReferenceRateTermUnit", "YEARS", "YEAR"),
    ("NotionalSchedule", "Accruing", None),
]


def test_values_get_only_the_name_that_they_are_a_slip_for(check):
    rejected = check(*(swap_request(**{key: typed}) for key, typed, _ in VALUES)).rejected
    assert rejected["value", "suggestion"].rows() == [(typed, meant) for _, typed, meant in VALUES]
    messages = dict(rejected["value", "message"].rows())
    assert "Names that fit: EUR-EURIBOR; " in messages["EURIBOR"]
    assert "Names that fit: EUR-EURIBOR; " in messages["EUR-EURIBOR 6M"]
    assert "LIBOR" not in messages["EURIBOR"]
    assert messages["AUS"].endswith("Names that fit: ARS; AUD.")


@pytest.mark.parametrize(
    ("typed", "listed"),
    [
        ("CMBX.NA.A", "CMBX.NA.AA"),
        ("CMBX.NA.BBB-", "CMBX.NA.BBB"),
        ("SDAX PERFORMANCE-INDEX", "MDAX PERFORMANCE-INDEX"),
        ("CAC 60", "CAC 40"),
        ("UK-RPIY", "UK-RPIX"),
        ("SEK-CPIF", "SEK-CPI"),
        ("GOLD", "GOLD-COMEX"),
        ("WHEAT HRS-KCBOT", "WHEAT HRW-KCBOT"),
    ],
)
def test_a_real_name_that_a_list_lacks_is_not_taken_for_its_neighbour(typed, listed):
    assert ValidNames([listed], market_names=True).hint(typed).suggestion is None


@pytest.mark.parametrize("file", ["CreditIndex.json", "EquityIndex.json", "FpmlRatesInflationRate.json"])
def test_no_name_of_the_dsb_is_taken_for_another(shared, file):
    names = json.loads(next(shared.glob(f"dsb/**/{file}")).read_bytes())["enum"]
    for name in names:
        others = ValidNames((other for other in names if other != name), market_names=True)
        assert others.hint(name).suggestion is None, name


PRODUCT_SLIPS = [
    ("Rates.Swap.Fixed_Flot", "use_case", "Fixed_Float"),
    ("Rates.Swap.FixedFlaot", "use_case", "Fixed_Float"),
    ("Equity.Option.Sngle_Name", "use_case", "Single_Name"),
    ("Foreign_Exchange.Forward.NFD", "use_case", "NDF"),
    ("Equity.Swap.Parameter_Return_Volatilty_Basket", "use_case", "Parameter_Return_Volatility_Basket"),
    ("Rates.Swp.Fixed_Float", "instrument_type", "Swap"),
    ("Rate.Swap.Fixed_Float", "asset_class", "Rates"),
    ("Raets.Swap.Callable", "asset_class", "Rates"),
]
NEW_PRODUCTS = [
    "Rates.Swap.Fixed_Float_NDS",
    "Credit.Swap.MBS",
    "Foreign_Exchange.Forward.NDO",
    "Equity.Forward.Single_Name",
    "Crypto.Swap.Basis",
]


def test_a_slip_in_the_product_of_a_record_is_rejected_and_a_new_product_is_kept(check):
    names = [name for name, _, _ in PRODUCT_SLIPS] + NEW_PRODUCTS
    result = check(*(swap_isin(number, name) for number, name in enumerate(names)))
    assert result.rejected["attribute", "suggestion"].rows() == [slip[1:] for slip in PRODUCT_SLIPS]
    assert result.warnings.filter(rule="record.not_understood")["value"].to_list() == NEW_PRODUCTS


def test_a_slip_in_a_column_of_whole_names_gets_the_whole_name():
    rows = [
        SWAP | {"Product": name, "UPI": swap_upi(number)["Identifier"]["UPI"]}
        for number, name in enumerate(["Rates.Swap.Fixed_Flot", "rates.swp.basis"])
    ]
    rejected = dsb_bulk.check(pl.DataFrame(rows)).rejected
    assert rejected["suggestion"].to_list() == ["Rates.Swap.Fixed_Float", "Rates.Swap.Basis"]


def test_every_product_with_a_letter_doubled_is_a_mistyped_one():
    for product in PRODUCTS:
        names = [product.asset_class, product.instrument_type, product.use_case]
        for place, name in enumerate(names):
            assert is_mistyped_product([*names[:place], name[0] + name, *names[place + 1 :]]), (product.name, place)


def test_what_cannot_be_seen_in_a_value_is_shown(check):
    result = check(
        request("Foreign_Exchange.Forward.NDF ", ISIN),
        swap_request(DeliveryType="PHYS\u200b"),
        swap_request(DeliveryType="\u0420HYS"),
    )
    assert 'use_case = "NDF " (did you mean NDF?)' in repr(result)
    assert r'delivery_type = "PHYS\u200b" (did you mean PHYS?)' in repr(result)
    for shown in ("NDF ", r"PHYS\u200b", r"\u0420HYS"):
        assert f"&#34;{shown}&#34;" in result._repr_html_()


def test_the_terminal_lists_the_names_that_fit_and_counts_one_row(check):
    shown = repr(check(swap_request(ReferenceRate="SARON")))
    assert "1 row read = " in shown
    assert "reference_rate = SARON. Names that fit: CHF-SARON; " in shown
