"""Breaks that the DSB's data have really had. The cases are from its public tracker."""

import pytest
from builders import (
    CONTRACT,
    SWAP_TERMS,
    TENOR,
    breaks,
    ez,
    index_terms,
    leg,
    other_leg,
    parents,
    qz,
    record,
    rules,
    swap_isin,
    swap_request,
    values,
    write_records,
)

import dsb_bulk

pytestmark = pytest.mark.xdist_group("breaks")
IN_EUROS = CONTRACT | {"NotionalCurrency": "EUR", "DeliveryType": "CASH"}


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """One migration of every case. Each has ISINs and products of its own."""
    folder = tmp_path_factory.mktemp("breaks")
    on_index = {
        "UnderlyingAssetType": "Index",
        "ReturnorPayoutTrigger": "Total Return",
        "UnderlyingIssuerType": "Corporate",
        "DeliveryType": "CASH",
    }
    basis = SWAP_TERMS | CONTRACT | TENOR | leg("EUR-EURIBOR-Reuters") | other_leg("USD-LIBOR-BBA")
    exotic = IN_EUROS | {
        "TransactionType": "OTHR",
        "FinalPriceType": "OTHR",
        "BaseProduct": "MCEX",
        "SubProduct": "",
        "AdditionalSubProduct": "",
        "ReferenceRate": "OTHER",
        "ReturnorPayoutTrigger": "Forward price of underlying instrument",
    }
    file = write_records(
        folder / "night.records",
        record("Credit.Swap.Non_Standard", qz(1), on_index, Underlying={"UnderlyingInstrumentIndex": "ITRAXX EUROPE"}),
        record(
            "Credit.Swap.Non_Standard",
            ez(1),
            IN_EUROS | on_index | index_terms(),
            Underlying={"UnderlyingInstrumentIndex": ["ITRAXX EUROPE"]},
            parent=qz(1),
        ),
        swap_isin(11, ReferenceRate="USD-SOFR-COMPOUND", derived={"ISOReferenceRate": "SOFR-COMPOUND"}),
        swap_isin(12, ReferenceRate="DKK-DESTR", derived={"ISOReferenceRate": "DKK-DESTR"}),
        record(
            "Rates.Swap.Basis", ez(21), basis, derived={"ISOReferenceRate": "LIBO", "ISOOtherLegReferenceRate": "EURI"}
        ),
        swap_isin(31, ExpiryDate="2040-06-15", **leg("USD-SOFR", -7, "DAYS")),
        swap_isin(32, ExpiryDate="2040-06-15", **leg("USD-SOFR", -1, "WEEK")),
        record("Commodities.Forward.Forward", ez(41), exotic, derived={"ClassificationType": "JTQXFC"}),
    )
    return dsb_bulk.migrate(file, store=folder / "store.duckdb")


def breaks_of(night, *numbers):
    return [each for each in breaks(night) if each[1] in map(ez, numbers)]


def test_a_parent_without_its_index_terms_is_a_mismatch(night):
    assert parents(night)[ez(1)] == (qz(1), "dsb", "mismatch")
    assert [each[3:] for each in breaks_of(night, 1)] == [
        ("underlying_credit_index_series", "38", None),
        ("underlying_credit_index_version", "1", None),
        ("underlying_instrument_index_term_unit", "YEAR", None),
        ("underlying_instrument_index_term_value", "5", None),
    ]


def test_an_old_iso_rate_name_is_at_most_a_warning(night):
    assert (night.rejected.rows(), breaks_of(night, 11, 12)) == ([], [])
    for number in (11, 12):
        assert rules(night.warnings.filter(identifier=ez(number))) == ["derived.differs"]


def test_crossed_iso_rates_are_a_break(night):
    assert ("derived_field", ez(21), None, "iso_reference_rate", "EURI", "LIBO") in breaks(night)


def test_an_unnormalized_negative_term_makes_a_duplicate(night):
    assert breaks_of(night, 31, 32) == [
        ("duplicate_product", ez(32), ez(31), None, None, None),
        ("not_normalized", ez(31), None, "reference_rate_term_unit", "WEEK", "DAYS"),
        ("not_normalized", ez(31), None, "reference_rate_term_value", "-1", "-7"),
    ]


def test_the_wrong_letter_of_an_exotic_commodity_forward(night):
    assert breaks_of(night, 41) == [("derived_field", ez(41), None, "classification_type", "JTMXFC", "JTQXFC")]


def test_a_deleted_duplicate_is_no_break_and_is_never_returned(migrate, issue):
    same = {"ExpiryDate": "2040-06-15"}
    assert breaks(migrate(swap_isin(1, status="Deleted", **same), swap_isin(2, **same))) == []
    assert values(issue(swap_request()), "identifier", "origin") == (ez(2), "dsb")
    later = {"at": "2024-03-01T00:00:00", **same}
    result = migrate(swap_isin(1, status="Updated", **later), swap_isin(2, status="Deleted", **later))
    assert (breaks(result), parents(result)[ez(1)][2], parents(result)[ez(2)][2]) == ([], "provisional", "deleted")
    assert values(issue(swap_request()), "identifier") == ez(1)
