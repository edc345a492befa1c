import json

import pytest
from builders import OPTION, PAIR, forward_isin, qz, record, swap_isin, swap_upi
from trades.stock import BASIS, CROSS_CURRENCY, EQUITY, NDF

import dsb_bulk


@pytest.fixture(scope="session")
def stocked(tmp_path_factory):
    """A store that no test changes. stock.py says what is in it."""
    records = [
        swap_upi(1),
        swap_isin(1),
        forward_isin(2, "2040-06-15"),
        swap_isin(3, status="Deleted"),
        swap_upi(2, NotionalCurrency="GBP", ReferenceRate="GBP-LIBOR-BBA"),
        swap_upi(3, NotionalCurrency="CHF", ReferenceRate="CHF-LIBOR-BBA", status="Deleted"),
        swap_isin(4, NotionalCurrency="CHF", ReferenceRate="CHF-LIBOR-BBA", parent=qz(3)),
        record("Foreign_Exchange.Forward.NDF", qz(4), NDF),
        record(
            "Foreign_Exchange.Option.Vanilla_Option",
            qz(5),
            PAIR | OPTION,
            DeliveryType="PHYS",
            ValuationMethodorTrigger=None,
        ),
        record("Rates.Swap.Basis", qz(6), BASIS),
        record("Rates.Swap.Cross_Currency_Basis", qz(7), CROSS_CURRENCY),
        record("Equity.Swap.Price_Return_Basic_Performance_Single_Name", qz(8), EQUITY),
    ]
    folder = tmp_path_factory.mktemp("stock")
    (folder / "stock.records").write_text("".join(json.dumps(each) + "\n" for each in records))
    assert dsb_bulk.migrate(folder / "stock.records", store=folder / "stock.duckdb").rejected.rows() == []
    return folder / "stock.duckdb"
