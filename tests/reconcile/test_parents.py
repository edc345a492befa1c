"""Which parent an ISIN gets where the DSB's data have really been odd. The cases are from its public tracker."""

import pytest
from builders import (
    BOND,
    CONTRACT,
    ENTITY,
    OTHER_STOCK,
    PAIR,
    STOCK,
    breaks,
    ez,
    fx_legs,
    parents,
    qz,
    record,
    rules,
    swap_isin,
    swaption_isin,
    write_records,
)

import dsb_bulk

pytestmark = pytest.mark.xdist_group("parents")
IN_EUROS = CONTRACT | {"NotionalCurrency": "EUR", "DeliveryType": "CASH"}
PRICE = {"ReturnorPayoutTrigger": "Price"}
SINGLE_NAME = "Equity.Swap.Price_Return_Basic_Performance_Single_Name"
NON_DELIVERABLE = "Foreign_Exchange.Swap.Non_Deliverable_FX_Swap"


def non_deliverable_swaps():
    settled = PAIR | {"SettlementCurrency": "USD"}
    derived = settled | {"ExpiryDate": "2040-06-15"}
    yield record(NON_DELIVERABLE, qz(1), settled, DeliveryType="OPTL", version=1)
    yield record(NON_DELIVERABLE, qz(2), settled, DeliveryType="CASH", version="1M2")
    for number, far_leg, delivery, version, parent in (
        (11, 92, "OPTL", "1M1", 1),
        (12, 92, "CASH", "1M2", 2),
        (13, 93, "OPTL", "1M1", 2),
    ):
        legs = fx_legs(ez(91), ez(far_leg), delivery)
        yield record(NON_DELIVERABLE, ez(number), legs, version=version, parent=qz(parent), derived=derived)


def basket(number, *members):
    product = "Equity.Swap.Price_Return_Basic_Performance_Basket"
    return record(product, ez(number), IN_EUROS | PRICE, Underlying={"UnderlyingInstrumentISIN": list(members)})


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return tmp_path_factory.mktemp("parents") / "store.duckdb"


@pytest.fixture(scope="module")
def night(store):
    """One migration of every case. Each has ISINs and products of its own."""
    cds = {"Underlying": {"InstrumentLEI": ENTITY}, "DebtSeniority": "SNDB", "DeliveryType": "CASH"}
    requesters = {"derived": {"ClassificationType": "HRCAVP"}}
    file = write_records(
        store.with_name("night.records"),
        record(SINGLE_NAME, ez(1), IN_EUROS | PRICE, UnderlyingInstrumentISIN=[STOCK], version=1),
        record(SINGLE_NAME, ez(2), IN_EUROS | PRICE, UnderlyingInstrumentISIN=STOCK, version="1M1", PriceMultiplier=2),
        *non_deliverable_swaps(),
        record("Credit.Swap.Corporate", qz(3), cds, ContractSpecification="StandardEuropeanCorporate"),
        record("Credit.Swap.Corporate", ez(21), IN_EUROS | cds, version=1),
        basket(31, STOCK, OTHER_STOCK),
        basket(32, BOND, "DE0008469008"),
        basket(33, "OTHER", "OTHER"),
        swap_isin(41, "Rates.Swap.Fixed_Float_OIS"),
        swaption_isin(42, ez(41), version=1, UnderlyingAssetType="Fixed - Floating", **requesters),
        swaption_isin(43, ez(41), ExpiryDate="2039-01-01", **requesters),
        swaption_isin(51, BOND, version=1, UnderlyingAssetType="Other"),
        record(SINGLE_NAME, ez(61), IN_EUROS, ReturnorPayoutTrigger="Total Return", UnderlyingInstrumentISIN=STOCK),
    )
    return dsb_bulk.migrate(file, store=store, out=store.with_name("out"))


def find_refusal(night, number):
    return night.cannot_request.filter(upi=parents(night)[ez(number)][0]).row(0, named=True)


def test_only_the_swaption_on_a_bond_is_unresolved_or_has_a_break(night):
    assert night.rejected.rows() == []
    assert [each[:2] for each in breaks(night)] == [("unresolved_underlier", ez(51))]
    assert parents(night)[ez(51)] == (None, None, "unresolved")
    assert f"{BOND} is not an OTC ISIN" in night.crosswalk.filter(isin=ez(51))["reason"].item()


def test_an_underlier_as_array_or_string_gives_one_parent(night):
    assert parents(night)[ez(1)] == parents(night)[ez(2)]


def test_non_deliverable_swaps_before_and_after_the_rename(night, query):
    found = [parents(night)[ez(number)] for number in (11, 12, 13)]
    assert found == [(qz(number), "dsb", "confirmed") for number in (1, 2, 2)]
    codes = "SELECT classification_type FROM {} WHERE use_case = 'Non_Deliverable_FX_Swap'"
    assert query(f"{codes.format('isins')} UNION {codes.format('upis')}") == [("SFCXXN",)]


def test_a_cds_without_contract_specification_has_a_parent_without_one(night, query):
    upi, *rest = parents(night)[ez(21)]
    assert rest == ["local", "provisional"]
    assert query(f"SELECT contract_specification FROM upis WHERE upi = '{upi}'") == [(None,)]
    assert find_refusal(night, 21)["reason"] == "contract_specification is missing"


def test_all_baskets_have_one_parent(night, query):
    assert len({parents(night)[ez(number)] for number in (31, 32, 33)}) == 1
    assert query(f"SELECT underlying_instrument_isin, full_name FROM isins WHERE isin = '{ez(33)}'") == [
        ("OTHER|OTHER", "Equity Swap Price_Return_Basic_Performance_Basket Multiple ISINs EUR 20400615")
    ]


def test_a_swaptions_parent_follows_its_swap_not_its_requester(night, query):
    assert query("SELECT classification_type FROM upis WHERE use_case = 'Swaption'") == [("HRHAVP",)]
    assert (
        query(f"SELECT classification_type FROM isins WHERE underlying_instrument_isin = '{ez(41)}'")
        == [("HRCAVP",)] * 2
    )
    for number in (42, 43):
        assert rules(night.warnings.filter(identifier=ez(number))) == ["derived.differs"]


def test_a_parent_that_cannot_be_requested_has_its_count_sample_and_remedy(night, store):
    assert sorted(night.cannot_request["sample_isin", "isins"].rows()) == [(ez(21), 1), (ez(42), 2), (ez(61), 1)]
    report = (store.with_name("out") / "report.html").read_text()
    for number, remedy in (
        (21, "current record"),
        (42, "underlier"),
        (61, "Equity.Swap.Total_Return_Swap_Single_Name"),
    ):
        assert remedy in find_refusal(night, number)["remedy"]
        assert remedy in report.partition("cannot be requested</h2>")[2]
    assert dsb_bulk.products("Equity.Swap.Total_Return_Swap_Single_Name").height == 1
