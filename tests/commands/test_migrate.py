"""Outcomes, breaks and history."""

from datetime import date

import polars as pl
from builders import (
    BOND,
    CONTRACT,
    ENTITY,
    OPTION,
    PAIR,
    STOCK,
    SWAP_TERMS,
    TENOR,
    breaks,
    ez,
    forward_isin,
    fx_legs,
    index_terms,
    leg,
    other_leg,
    parents,
    qz,
    record,
    swap_isin,
    swap_upi,
    swaption_isin,
)
from stdnum.iso7064 import mod_37_36

import dsb_bulk

FX_SWAP = "Foreign_Exchange.Swap.FX_Swap"


def kinds(result):
    return [each[:3] for each in breaks(result)]


def test_every_outcome(migrate):
    result = migrate(
        swap_isin(1, parent=qz(1)),
        swap_isin(2),
        swap_isin(3, parent=qz(9), NotionalCurrency="USD"),
        swap_isin(4, NotionalCurrency="USD"),
        swap_isin(5, NotionalCurrency="GBP"),
        swap_isin(6, parent=qz(1), ReferenceRateTermValue=3),
        swaption_isin(7, ez(99)),
        swap_isin(8, status="Deleted"),
        swap_isin(9, DeliveryType="LATER"),
        swap_upi(1),
    )
    local = parents(result)[ez(5)][0]
    assert list(parents(result).values()) == [
        (qz(1), "dsb", "confirmed"),
        (qz(1), "dsb", "matched"),
        (qz(9), "dsb", "declared"),
        (qz(9), "dsb", "declared"),
        (local, "local", "provisional"),
        (qz(1), "dsb", "mismatch"),
        (None, None, "unresolved"),
        (None, None, "deleted"),
        (None, None, "rejected"),
    ]
    assert breaks(result) == [
        ("parent_mismatch", ez(6), qz(1), "reference_rate_term_value", "3", "6"),
        ("parent_missing", ez(3), qz(9), None, None, None),
        ("unresolved_underlier", ez(7), ez(99), None, None, f"its underlier {ez(99)} is not stored"),
    ]
    assert local.startswith("QZ") and mod_37_36.is_valid(local, "0123456789BCDFGHJKLMNPQRSTVWXZ")
    assert result.summary["stored_local_upis"] == 1


def test_breaks_between_records(migrate):
    result = migrate(
        swap_upi(1),
        swap_upi(2),
        swap_upi(3, status="Deleted", NotionalCurrency="USD"),
        swap_upi(4, status="Deprecated", NotionalCurrency="GBP"),
        swap_isin(1, parent=qz(3), NotionalCurrency="USD"),
        swap_isin(2, parent=qz(4), NotionalCurrency="GBP"),
        swap_isin(3, parent=qz(5), NotionalCurrency="CHF"),
        swap_isin(4, parent=qz(6), NotionalCurrency="CHF"),
        swap_isin(5, NotionalCurrency="USD", derived={"ShortName": "NA/Swap OIS USD 20450615"}),
    )
    assert kinds(result) == [
        ("derived_field", ez(5), None),
        ("duplicate_product", qz(2), qz(1)),
        ("parent_deleted", ez(1), qz(3)),
        # It names no parent, and the only UPI of its product is Deleted.
        ("parent_deleted", ez(5), qz(3)),
        ("parent_deprecated", ez(2), qz(4)),
        ("parent_missing", ez(3), qz(5)),
        ("parent_missing", ez(4), qz(6)),
        ("split_parent", qz(6), qz(5)),
    ]
    assert parents(result)[ez(5)][2] == "provisional"


def test_a_difference_from_an_inferred_name_is_only_a_warning(migrate):
    result = migrate(
        forward_isin(
            1, "2040-01-01", "Foreign_Exchange.Forward.TARF", derived={"ShortName": "NA/Fwd TARF EUR USD 20400101"}
        )
    )
    assert (result.warnings["rule"].to_list(), breaks(result)) == (["derived.differs"], [])


def test_breaks_are_new_then_open_then_cleared(migrate, query):
    orphan = swap_isin(1, parent=qz(1))
    assert migrate(orphan, as_of="2026-01-05").breaks["state", "first_seen"].rows() == [("new", date(2026, 1, 5))]
    second = migrate(swap_isin(2, NotionalCurrency="USD"), as_of="2026-01-06", max_breaks=0)
    assert second.breaks["state", "first_seen", "last_seen"].rows() == [("open", date(2026, 1, 5), date(2026, 1, 6))]
    assert (second.ok, list(parents(second))) == (False, [ez(2)])
    third = migrate(swap_upi(1), as_of="2026-01-07", max_breaks="0%")
    assert (third.ok, third.summary["breaks_cleared"], parents(third)) == (
        True,
        1,
        {ez(1): (qz(1), "dsb", "confirmed")},
    )
    assert query("SELECT state, last_seen, cleared_run FROM break_history") == [("cleared", date(2026, 1, 6), 3)]


def test_an_fx_swap_takes_its_parent_from_its_legs_or_its_derived_currencies(migrate, query):
    legs = record(FX_SWAP, ez(3), fx_legs(ez(1), ez(2)))
    stated = record(FX_SWAP, ez(4), fx_legs(ez(8), ez(9)), derived=PAIR)
    first = parents(migrate(legs, stated, forward_isin(1, "2040-01-01")))
    assert (first[ez(3)][2], first[ez(4)][2]) == ("unresolved", "provisional")
    second = migrate(forward_isin(2, "2041-01-01"))
    assert (parents(second)[ez(3)], breaks(second)) == (first[ez(4)], [])
    assert query(f"SELECT full_name, fx_type, expiry_date FROM isins WHERE isin = '{ez(3)}'") == [
        ("Foreign_Exchange Swap EUR USD 20410101", "FXMJ", date(2041, 1, 1))
    ]
    assert kinds(
        migrate(
            forward_isin(8, "2042-01-01", OtherNotionalCurrency="JPY"),
            forward_isin(9, "2043-01-01", OtherNotionalCurrency="JPY"),
        )
    ) == [("derived_field", ez(4), None)]


def test_credit_options_on_swaps(migrate, query):
    euros = CONTRACT | {"NotionalCurrency": "EUR", "DeliveryType": "CASH"}
    index = {"Underlying": {"UnderlyingInstrumentIndex": "CDX.EM"} | index_terms(), "UnderlyingIssuerType": "Sovereign"}
    result = migrate(
        record("Credit.Option.Index_Swaption", ez(2), euros | OPTION, UnderlyingInstrumentISIN=ez(1)),
        record(
            "Credit.Option.Non_Standard",
            ez(3),
            euros | OPTION,
            UnderlyingAssetType="Swaps",
            Underlying={"UnderlyingInstrumentISIN": [ez(1)]},
        ),
        record("Credit.Option.Single_Name_Swaption", ez(4), euros | OPTION, UnderlyingInstrumentISIN=ez(1)),
        record("Credit.Swap.Index_Tranche", ez(1), euros | index),
    )
    swap = parents(result)[ez(1)][0]
    assert query(
        "SELECT classification_type, underlying_instrument_upi, underlier_name, underlying_issuer_type "
        "FROM upis WHERE instrument_type = 'Option' ORDER BY 1"
    ) == [
        ("HCVAVC", swap, "NA/CDS Sov Idx Tra", "Sovereign"),
        ("HCWAVC", swap, "NA/CDS Sov Idx Tra", None),
    ]
    assert parents(result)[ez(4)][2] == "unresolved"


def test_several_rates_make_a_basket_which_is_the_second_leg(migrate, query):
    migrate(
        record(
            "Rates.Swap.Non_Standard",
            ez(1),
            SWAP_TERMS | CONTRACT | TENOR | leg(["AUD-BBSW", "USD-SOFR"]),
            OtherLeg=other_leg(["EUR-EURIBOR"], 6),
        )
    )
    assert query("SELECT underlier_name, reference_rate_term_value, other_leg_reference_rate_term_value FROM upis") == [
        ("EUR-EURIBOR vs Basket", 6, None)
    ]


def test_the_flat_multi_asset_layout(migrate, check):
    def flat(number, product="Swap", **attributes):
        common = (
            CONTRACT | {"NotionalCurrency": "USD", "DeliveryType": "Cash"} | (OPTION if product == "Option" else {})
        )
        return record(f"Other.{product}.Non_Standard", ez(number), common | attributes, version=2)

    rates = TENOR | leg(["USD-SOFR"]) | {"OtherNotionalCurrency": "EUR"}
    nested = record(
        "Other.Swap.Non_Standard",
        ez(9),
        CONTRACT,
        DeliveryType="Cash",
        UnderlyingAssetClass={"Rates": rates | {"NotionalCurrency": "USD"}},
    )
    rows = [
        flat(1, **rates),
        flat(2, OtherNotionalCurrency="EUR"),
        flat(
            3, "Option", UnderlyingInstrumentLEI=[ENTITY], DebtSeniority="SNDB", UnderlyingInstrumentIndex=["KOSPI 200"]
        ),
        flat(4, "Option", UnderlyingInstrumentISIN=[BOND], DebtSeniority="SNDB"),
        flat(5, "Option", UnderlyingInstrumentISIN=[STOCK]),
        flat(6, UnderlyingInstrumentLEI=[ENTITY], DebtSeniority="SNDB"),
    ]
    result = migrate(*rows)
    assert result.crosswalk["outcome"].to_list() == ["provisional"] * 4 + ["unresolved"] * 2
    assert "asset class of its underlying_instrument_isin" in result.crosswalk["reason"][4]
    assert "credit_return_or_payout_trigger is missing" in result.crosswalk["reason"][5]
    accepted = check(*rows, nested).accepted
    assert accepted["product_key"][0] == accepted["product_key"][6]
    assert accepted["short_name"][0] == "NA/Swaps Oth Oth EUR USD 20400615"
    assert accepted["foreign_exchange_notional_currency"][1] == "EUR"
    assert (accepted["equity_underlying_instrument_isin"][2], accepted["credit_underlying_instrument_isin"][3]) == (
        "KRD020020016",
        BOND,
    )


def test_a_credit_swaption_takes_its_issuer_type_from_a_swap_that_comes_later(store, query):
    swaption = {"product": "Credit.Option.Index_Swaption", "upi": qz(2), "underlying_instrument_upi": qz(1)}
    swap = {"product": "Credit.Swap.Index", "upi": qz(1), "underlying_instrument_index": "CDX.EM"} | index_terms()
    for row in (swaption | OPTION, swap | {"underlying_issuer_type": "Sovereign"}):
        assert dsb_bulk.migrate(pl.DataFrame(row | {"delivery_type": "CASH"}), store=store).rejected.rows() == []
    assert query("SELECT upi, underlying_issuer_type, underlying_credit_index_series FROM upis ORDER BY upi") == [
        (qz(1), "Sovereign", 38),
        (qz(2), "Sovereign", None),
    ]
