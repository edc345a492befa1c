"""An ISIN concluded from its venues' reports."""

import json
import random
from datetime import date

import polars as pl
import pytest
from builders import STOCK, ez

from dsb_bulk.firds.reports import DESCRIPTION, REPORT, describe_isins

from .documents import SHORT, SWAP, cancellation, document, other_currency, read_xml, report, swap, underlier

OPTION, OTHER_STOCK = "Equity Option Single_Name", "US0378331005"


def reports(*records):
    return read_xml(document(*records)).reports


def describe(*records):
    return describe_isins(reports(*records))


def describe_venues(*pairs):
    """Each pair of reports is what two venues say of one ISIN."""
    records = [
        report(ez(number), venue=venue, **({"short": ""} | fields))
        for number, pair in enumerate(pairs)
        for venue, fields in zip("AB", pair, strict=True)
    ]
    return describe(*records)


def stored(**fields):
    """The merged fields as release 0.1.0 stored them."""
    text = json.dumps(
        {"identifier": ez(1), "full_name": SWAP, "short_name": SHORT, "cfi": "SRCCSP", "lei": None} | fields
    )
    return pl.DataFrame([{"identifier": ez(1), "action": "new", "input": text}], REPORT)


def test_no_reports_give_no_isins():
    assert describe_isins(REPORT.to_frame()).equals(DESCRIPTION.to_frame())
    assert describe(swap()).schema == DESCRIPTION


def test_a_venues_later_report_replaces_only_its_own():
    cut = SWAP[:36]
    found = describe(
        *(swap(), swap(cut, kind="ModfdRcrd")),
        *(swap(isin=ez(2)), swap(cut, ez(2), kind="ModfdRcrd", venue="XBBB")),
        swap(isin=ez(3), kind="TermntdRcrd"),
    )
    assert found["reference_rate"].to_list() == [None, "EUR-EURIBOR-Reuters", "EUR-EURIBOR-Reuters"]


def test_a_cancellation_withdraws_one_venues_report():
    found = describe(
        *(swap(), report(ez(1), SWAP, SHORT, "SRCCSC", venue="XBBB"), cancellation(ez(1))),
        *(swap(isin=ez(2)), cancellation(ez(2))),
        *(cancellation(ez(3)), swap(isin=ez(3))),
    )
    assert found["identifier", "delivery_type", "unresolved_reason"].rows() == [
        (ez(1), "CASH", None),
        (ez(3), "PHYS", None),
    ]


def test_venues_that_disagree_leave_the_isin_unresolved():
    rates, option = {"name": SWAP, "code": "SRCCSP"}, {"name": f"{OPTION} {STOCK} EUR 20400615", "code": "HESAVC"}
    forward = {"name": "VENUE NAME", "code": "JFTXFC", "short": "NA/Fwd NDF EUR USD 20400615"}
    cut_option = option | {"name": OPTION, "more": underlier(STOCK)}
    found = describe_venues(
        (rates, rates | {"code": "SRCCSC"}),
        (rates, rates | {"name": SWAP.replace("Fixed_Float", "Fixed_Float_OIS")}),
        (forward, forward | {"short": "NA/Fwd EUR USD 20400615"}),
        (rates, rates | {"name": SWAP.replace("6 MNTH", "3 MNTH")}),
        (rates | {"short": SHORT}, rates | {"short": SHORT.replace("EUR", "USD")}),
        (option, option | {"name": option["name"].replace(STOCK, OTHER_STOCK)}),
        (cut_option, cut_option | {"more": underlier(OTHER_STOCK)}),
    )
    assert found["unresolved_reason"].to_list() == [
        "venues report different CFI codes for it",
        *["venues report the names of different products for it"] * 2,
        "venues disagree on its reference_rate_term_value",
        "venues disagree on its notional_currency",
        *["venues disagree on its underlying_instrument_isin"] * 2,
    ]
    assert not found["whole"].any()


def test_venues_that_say_less_or_spell_differently_agree():
    rates = {"name": SWAP, "code": "SRCCSP", "short": SHORT}
    pair = {"name": "Foreign_Exchange Swap EUR USD 20400615", "code": "SFCXXP", "more": other_currency("USD")}
    turned = {"name": "Foreign Exchange Swap USD EUR 20400615", "currency": "USD", "more": other_currency("EUR")}
    found = describe_venues(
        (rates, rates | {"name": SWAP[:20], "multiplier": "1"}),
        (rates, rates | {"name": "EUR SWAP VS 6M 5YR", "short": "SWAP", "currency": "USD"}),
        (pair, pair | turned),
    )
    assert found["use_case", "unresolved_reason"].rows() == [*[("Fixed_Float", None)] * 2, ("FX_Swap", None)]


def test_venues_that_differ_on_the_contract_alone_keep_the_parent_but_not_the_key():
    rates = {"name": SWAP, "code": "SRCCSP"}
    found = describe_venues((rates, rates | {"multiplier": "10"}), (rates, rates | {"name": SWAP[:-1] + "6"}))
    assert found["price_multiplier", "expiry_date", "unresolved_reason", "whole"].rows() == [
        (None, date(2041, 6, 15), None, False),
        ("1", None, None, False),
    ]


def test_the_merged_report_of_an_older_store_counts_until_a_venue_reports():
    def after_stored(*records):
        return describe_isins(pl.concat([stored(), reports(*records)]))["identifier", "reference_rate"].rows()

    assert after_stored(cancellation(ez(2))) == [(ez(1), "EUR-EURIBOR-Reuters")]
    assert after_stored(swap(SWAP[:36], venue="")) == [(ez(1), None)]
    assert after_stored(cancellation(ez(1))) == []


def test_the_merged_report_of_an_older_store_keeps_its_pair_and_its_dispute():
    pair = stored(full_name="Foreign_Exchange Swap 20410615", short_name=None, cfi="SFCXXP", pair="CHFUSD")
    assert describe_isins(pair)["notional_currency", "other_notional_currency"].rows() == [("CHF", "USD")]
    assert describe_isins(stored(cfi=None))["unresolved_reason"].item() == "venues report different CFI codes for it"


def draw_report(chance, isin):
    venue = chance.choice(["XAAA", "XBBB", "XCCC", ""])
    if chance.random() < 0.2:
        return cancellation(isin, venue)
    name = chance.choice([SWAP, SWAP, SWAP[:36], SWAP.replace("6 M", "3 M"), "Rates Swap Basis", "OWN NAME", ""])
    return report(
        isin,
        name,
        chance.choice([SHORT, SHORT, SHORT.replace("EUR", "USD"), ""]),
        chance.choice(["SRCCSP"] * 9 + ["SRCCSC", ""]),
        kind=chance.choice(["NewRcrd", "ModfdRcrd", "TermntdRcrd"]),
        venue=venue,
        multiplier=chance.choice(["1", "1.0"] * 5 + ["10", "x", "y"]),
    )


@pytest.mark.parametrize("seed", range(3))
def test_any_split_and_order_of_venues_reports_gives_the_same_isins(seed):
    chance = random.Random(seed)
    records = [draw_report(chance, ez(chance.randrange(80))) for _ in range(250)]
    together = reports(*records)
    expected = describe_isins(together)
    assert 0 < expected["unresolved_reason"].null_count() < expected.height

    cut = chance.randrange(1, len(records))
    apart = pl.concat([reports(*records[:cut]), reports(*records[cut:])])
    # The venues are interleaved anew, and each one's own reports stay in order.
    moment = pl.lit(pl.Series([chance.random() for _ in records]))
    shuffled = apart.with_columns(moment=moment).sort(pl.col("moment").sort().over("identifier", "venue"))
    groups = shuffled.group_by(pl.col("identifier").hash(seed).alias("group") % 3)
    assert pl.concat(describe_isins(group) for _, group in groups).sort("identifier").equals(expected)
