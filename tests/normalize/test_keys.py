"""Every way of writing a product gives one key."""

import json
import random

from builders import (
    CONTRACT,
    ISIN,
    OPTION,
    SWAP_TERMS,
    TENOR,
    UPI,
    leg,
    multi_asset,
    other_leg,
    request,
    source,
)

import dsb_bulk
from dsb_bulk.derive import dsb_json

SONIA, LIBOR = "GBP-SONIA-COMPOUND", "USD-LIBOR-BBA"


def currencies(first, second):
    return {"NotionalCurrency": first, "OtherNotionalCurrency": second}


def test_an_equity_index_is_known_by_its_isin_where_it_has_one(check):
    names = ("KOSPI 200", "NIKKEI 225 INDEX", "MSCI EM USD")
    upis = [
        request("Equity.Option.Single_Index", UPI, OPTION, DeliveryType="CASH", Underlying=source(name, "EQIDX"))
        for name in names
    ]
    isins = [
        multi_asset(Equity={"ReturnorPayoutTrigger": "Price", "Underlying": {"UnderlyingInstrumentIndex": [name]}})
        for name in names
    ]
    accepted = check(*upis, *isins).accepted
    expected = [("KRD020020016", None), (None, "NIKKEI 225 INDEX"), (None, "MSCI EM USD")]
    assert accepted["underlying_instrument_isin", "underlying_instrument_index"].rows()[:3] == expected
    assert accepted["equity_underlying_instrument_isin", "equity_underlying_instrument_index"].rows()[3:] == expected
    assert accepted["underlier_name"].to_list()[:3] == list(names)


def test_swapping_legs_keeps_the_key(check):
    chance, requests = random.Random(1), []
    days = {"DAYS": 1, "WEEK": 7, "MNTH": 30, "YEAR": 365}
    while len(requests) < 1200:
        legs = [
            (
                chance.choice((SONIA, LIBOR, "EUR-EURIBOR")),
                chance.choice((-7, 1, 7, 12, 14, 30, 365)),
                chance.choice(list(days)),
            )
            for _ in "12"
        ]
        if legs[0][0] == legs[1][0] and legs[0][1] * days[legs[0][2]] in (legs[1][1] * days[legs[1][2]], 360, 365):
            continue
        pair, kinds = chance.sample(("EUR", "USD", "JPY", "CHF"), 2), chance.sample(("CALL", "PUTO"), 2)
        if legs[0][0] == legs[1][0] and legs[1][1] * days[legs[1][2]] in (360, 365):
            continue
        for step in (1, -1):
            one, other = legs[::step]
            swap = SWAP_TERMS | CONTRACT | TENOR | leg(*one) | other_leg(*other)
            requests += [
                request("Rates.Swap.Basis", ISIN, swap),
                request("Rates.Swap.Cross_Currency_Basis", ISIN, swap | currencies(*pair[::step])),
                request(
                    "Foreign_Exchange.Option.Vanilla_Option",
                    ISIN,
                    CONTRACT | currencies(*pair[::step]),
                    OptionType=kinds[::step][0],
                    OptionExerciseStyle="AMER",
                ),
            ]
    keys = check(*requests).accepted["product_key"].to_list()
    assert len(keys) == len(requests) and len(set(keys)) > 300
    assert all(keys[start : start + 3] == keys[start + 3 : start + 6] for start in range(0, len(keys), 6))


def test_normalizing_twice_changes_nothing(tmp_path, check):
    dsb_bulk.sample(tmp_path / "requests.records", rows=3000, faulty=0, kind="requests", seed=5)
    chance, requests = random.Random(2), []
    for line in (tmp_path / "requests.records").read_text().splitlines():
        attributes = (each := json.loads(line))["Attributes"]
        if "OtherNotionalCurrency" in attributes and chance.random() < 0.5:
            attributes |= currencies(attributes["OtherNotionalCurrency"], attributes["NotionalCurrency"])
        for key in attributes:
            attributes[key] = (
                attributes[key] * chance.choice((1, 7, 12)) if key.endswith("TermValue") else attributes[key]
            )
        requests.append(each)
    once = check(*requests).accepted.drop("file")
    twice = check(*dsb_json.requests(once)).accepted.drop("file")
    assert once.height == 3000
    assert twice.equals(once)
