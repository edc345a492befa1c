"""Each venue's report is a fact, and an ISIN is concluded from all of them, however they came."""

import polars as pl
import pytest
from builders import ez, swap_isin

import dsb_bulk

NAME = "Rates Swap Fixed_Float 5 YEAR EUR-EURIBOR-Reuters 6 MNTH 20410615"
ANSWERS = """
    SELECT isin, outcome, reason, upi, source = 'firds', delivery_type
    FROM crosswalk JOIN isins USING (isin) ORDER BY isin
"""


def report(kind, number, venue, code="SRCCSP", name=NAME):
    general = f"<Id>{ez(number)}</Id><FullNm>{name}</FullNm><ShrtNm>NA/Swap Fxd Flt EUR 20410615</ShrtNm>"
    general += f"<ClssfctnTp>{code}</ClssfctnTp><NtnlCcy>EUR</NtnlCcy>"
    body = (
        f"<FinInstrmGnlAttrbts>{general}</FinInstrmGnlAttrbts><TradgVnRltdAttrbts><Id>{venue}</Id></TradgVnRltdAttrbts>"
    )
    return f"<FinInstrm><{kind}>{body}</{kind}></FinInstrm>"


@pytest.fixture
def delta(tmp_path):
    def write(day, *reports):
        header = f"<RptHdr><RptgPrd><Dt>2026-01-{day}</Dt></RptgPrd></RptHdr>"
        (path := tmp_path / f"delta{day}.xml").write_text(
            f"<Document><FinInstrmRptgRefDataDltaRpt>{header}{''.join(reports)}</FinInstrmRptgRefDataDltaRpt></Document>"
        )
        return path

    return write


FIRST = [report("NewRcrd", number, "XAAA") for number in (1, 2, 3, 4, 5)] + [report("NewRcrd", 3, "XBBB", "SRCCSC")]
SECOND = [
    report("NewRcrd", 1, "XBBB", "SRCCSC"),
    report("CancRcrd", 2, "XAAA"),
    report("CancRcrd", 3, "XAAA"),
    report("ModfdRcrd", 4, "XAAA", name=NAME[:30]),
    report("CancRcrd", 5, "XBBB"),
]


def test_nights_in_either_order_answer_as_one_file_does(delta, store, query, tmp_path):
    dsb_bulk.migrate(delta(12, *FIRST, *SECOND), store=tmp_path / "once.duckdb")
    expected = dsb_bulk.sql(ANSWERS, tmp_path / "once.duckdb").rows()
    assert [(isin, outcome) for isin, outcome, *_ in expected] == [
        (ez(1), "unresolved"),
        (ez(3), "provisional"),
        (ez(4), "unresolved"),
        (ez(5), "provisional"),
    ]
    assert expected[1][-1] == "CASH"
    first, second = delta(10, *FIRST), delta(11, *SECOND)
    for file in (second, first):
        dsb_bulk.migrate(file, store=tmp_path / "backwards.duckdb")
    dsb_bulk.migrate(first, store=store)
    before = query(ANSWERS)
    assert dsb_bulk.migrate(second, store=store).crosswalk.filter(isin=ez(2))["outcome"].item() == "withdrawn"
    assert query(ANSWERS) == dsb_bulk.sql(ANSWERS, tmp_path / "backwards.duckdb").rows() == expected
    dsb_bulk.undo(2, store=store)
    assert (query(ANSWERS), dsb_bulk.audit(store).differences.rows()) == (before, [])


def test_a_file_without_otc_instruments_is_a_normal_night(delta, store):
    result = dsb_bulk.migrate(
        [delta(10), delta(11, report("NewRcrd", 1, "XAAA").replace(ez(1), "GB0008706128"))], store=store
    )
    assert (result.ok, result.summary["rows_read"], result.summary["rows_skipped"]) == (True, 0, 1)


def test_a_firds_row_stays_one_through_any_table(delta, jsonl, store, query, tmp_path):
    file = delta(10, *FIRST, *SECOND)
    dsb_bulk.migrate([file, jsonl(swap_isin(9))], store=store)
    dsb_bulk.export(store, tmp_path / "all.csv")
    assert dsb_bulk.migrate(tmp_path / "all.csv", store=tmp_path / "copy.duckdb").rejected.rows() == []
    assert dsb_bulk.sql(ANSWERS, tmp_path / "copy.duckdb").rows() == query(ANSWERS)

    tables = [
        dsb_bulk.export(store, origin="dsb").drop("firds_reports"),
        dsb_bulk.export(store, origin="dsb").with_columns(pl.col("firds_reports").str.head(-20)),
        dsb_bulk.check(file).accepted,
        dsb_bulk.sql("SELECT * EXCLUDE (isin) FROM isins", store),
    ]
    result = dsb_bulk.migrate(tables, store=tmp_path / "other.duckdb")
    assert set(result.rejected["rule"]) == {"row.firds"}
    assert dsb_bulk.sql("SELECT isin FROM isins", tmp_path / "other.duckdb").rows() == [(ez(9),)]
