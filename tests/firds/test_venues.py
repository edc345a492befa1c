"""One record may name several venues."""

from builders import ez

import dsb_bulk

from .documents import cancellation, swap

BOTH = "XAAA</Id></TradgVnRltdAttrbts><TradgVnRltdAttrbts><Id>XBBB"


def test_a_record_stands_until_each_of_its_venues_has_cancelled(xml):
    reports = [swap(isin=ez(number), venue=BOTH) for number in (1, 2)]
    result = dsb_bulk.check(xml(*reports, cancellation(ez(1), "XAAA"), cancellation(ez(2), BOTH)), batch_size=3)
    swaps = [(ez(1), "Fixed_Float"), (ez(2), None)]
    assert result.accepted["identifier", "use_case"].rows() == swaps * 2


def test_the_store_keeps_a_report_for_each_venue(xml, store):
    assert dsb_bulk.migrate(xml(swap(venue=BOTH)), store=store).summary["rows_read"] == 1
    result = dsb_bulk.migrate(xml(cancellation(ez(1), "XAAA"), name="later.xml"), store=store, full=True)
    assert result.crosswalk["isin", "outcome"].rows() == [(ez(1), "provisional")]
