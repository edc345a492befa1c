"""The report, `explain`, and what the notebooks are made of."""

import io
import json
import os
import re
import shutil
import subprocess

import polars as pl
import pytest
from builders import ez, qz, swap_isin, swap_request, swap_upi

import dsb_bulk
from dsb_bulk import explore
from dsb_bulk.reconcile import progress
from dsb_bulk.report.summary import SummaryCounts

HOSTILE = "<script>document.title='run'</script><img src=x onerror=\"document.title='run'\">"
#: Run in the page, it leaves what the browser made of it.
PROBE = """<script>addEventListener("load", () => document.body.replaceChildren(JSON.stringify({
    title: document.title, verdict: document.querySelector("h1").innerText, text: document.body.textContent,
    foreign: document.querySelectorAll("img, link, iframe, [src], [href]").length + document.scripts.length - 1,
    bars: [...document.querySelectorAll("svg rect")].map(bar => bar.getBoundingClientRect().width),
    broken: [...document.querySelectorAll("td, th, td *")].flatMap(cell => [...cell.childNodes])
        .filter(node => node.nodeType == Node.TEXT_NODE)
        .flatMap(node => [...node.data.matchAll(/(?<!\\S)\\S{2,52}(?!\\S)/g)].filter(word => {
            const range = new Range();
            range.setStart(node, word.index);
            range.setEnd(node, word.index + word[0].length);
            return new Set([...range.getClientRects()].map(box => box.top)).size > 1;
        }).map(word => word[0])),
    clipped: [...document.querySelectorAll(".scrolls")].some(table => table.scrollWidth > table.clientWidth),
    overflow: document.documentElement.scrollWidth > innerWidth,
}).replace(/[<>&]/g, each => "\\\\u00" + each.charCodeAt().toString(16))))</script>"""


needs_chromium = pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")


def open_in_browser(report, tmp_path, width):
    # The page forbids scripts, which is lifted here so that escaping alone is put to the test.
    (page := tmp_path / "probed.html").write_text(re.sub("<meta http-equiv[^>]*>", "", report) + PROBE)
    flags = ["--headless", "--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    flags += [f"--user-data-dir={tmp_path / 'profile'}", f"--window-size={width},600", "--dump-dom"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    dom = subprocess.run(["chromium", *flags, page.as_uri()], capture_output=True, text=True, timeout=120).stdout
    return json.loads(re.search(r"<body[^>]*>(.*)</body>", dom, re.S)[1])


@needs_chromium
def test_the_report_in_a_browser(migrate, tmp_path):
    wrong = [swap_isin(number, DeliveryType=HOSTILE) for number in (1, 2)] + [swap_isin(3, ExpiryDate="2040-02-30")]
    long_name = swap_isin(4, "Rates.Swap.Fixed_Float_Zero_Coupon", parent=qz(1))
    migrate(*wrong, long_name, swap_upi(1), name="<b>.records", out=tmp_path / "out", max_rejected=2)
    report = (tmp_path / "out" / "report.html").read_text()
    assert not re.search(r"https?:|url\(|@import", report)
    seen = open_in_browser(report, tmp_path, 800)
    assert seen["verdict"] == "Failed: 3 rejected, which is over --max-rejected 2."
    assert (seen["foreign"], seen["overflow"], seen["title"] == "run") == (0, False, False)
    for shown in (HOSTILE, "<b>.records", "5 rows read = 2 accepted + 3 rejected", "Fixed_Float_Zero_Coupon"):
        assert shown in seen["text"]
    assert seen["bars"][2:4] == [220, 110]


@needs_chromium
@pytest.mark.parametrize("width", [500, 1000])
def test_no_word_is_broken_or_cut_off(migrate, tmp_path, width):
    wrong = [swap_isin(1, ReferenceRateTermUnit="EUR-EURIBOR-Reuters"), swap_isin(2, ExpiryDate="2040-02-30")]
    wrong.append(swap_isin(4, "Equity.Swap.Pice_Return_Basic_Performance_Basket"))
    long_name = swap_isin(3, "Rates.Swap.Fixed_Float_Zero_Coupon", parent=qz(1))
    migrate(*wrong, long_name, swap_upi(1), name="Rates-20260105.records", out=tmp_path / "out")
    seen = open_in_browser((tmp_path / "out" / "report.html").read_text(), tmp_path, width)
    assert (seen["broken"], seen["clipped"], seen["overflow"]) == ([], False, False)


def test_progress_over_the_last_runs(migrate, monkeypatch):
    monkeypatch.setattr(progress, "_RUNS", 2)
    migrate(swap_isin(1), swap_isin(2, DeliveryType="CASH"), swap_isin(3, status="Deleted"))
    migrate(swap_isin(4, parent=qz(1)))
    result = migrate(swap_upi(1))
    figures = ("run", "isins", "isins_with_dsb_parent", "breaks_open")
    assert [[run[name] for name in figures] for run in result.summary["progress"]] == [[2, 3, 2, 1], [3, 3, 2, 0]]
    assert "2 of 3 ISINs have a DSB parent (66.7%)." in repr(result)
    assert "<b>66.7%</b>" in result._repr_html_()


def test_defaults_are_counted_by_attribute():
    summary_counts = SummaryCounts()
    summary_counts.see(
        "accepted", pl.DataFrame({"defaulted": ["delivery_type|price_multiplier", None, "price_multiplier"]})
    )
    assert summary_counts.summary()["defaulted_by_attribute"] == {"price_multiplier": 2, "delivery_type": 1}


def test_sample_trades_have_the_faults_that_the_notebook_shows(migrate, store):
    migrate(*map(swap_isin, range(100)))
    summary = dsb_bulk.verify(explore.sample_trades(store), store=store).summary
    assert summary["errors_by_rule"] == {"trade.currency": 100 // 23, "trade.identifier_malformed": 100 // 97}


def test_the_report_does_not_grow_with_the_rows(check):
    def size(rows):
        return len(check(*(swap_isin(number, DeliveryType=f"X{number:04}") for number in range(rows)))._repr_html_())

    assert size(2000) - size(10) < 100


def test_explain_an_isin(migrate, store):
    months = {"ReferenceRateTermValue": 12}
    migrate(swap_isin(1, **months))
    migrate(swap_isin(1, status="Updated", at="2025-01-01T00:00:00", parent=qz(7), **months))
    story = dsb_bulk.explain(f" {ez(1).lower()} ", store)
    assert story.record["classification_type"] == "SRCCSP"
    assert story.normalization.rows() == [
        ("reference_rate_term_unit", "MNTH", "YEAR"),
        ("reference_rate_term_value", "12", "1"),
    ]
    assert story.cfi["letter"].str.join("").item() == "SRCCSP"
    assert story.cfi["meaning"].to_list()[2:] == ["Fixed - Floating", "Constant", "Single Currency", "Physical"]
    assert story.parents["from_run", "origin", "outcome"].rows() == [
        (1, "local", "provisional"),
        (2, "dsb", "declared"),
    ]
    assert story.history["status", "is_current"].rows() == [("New", False), ("Updated", True)]
    assert set(story.breaks["kind"]) == {"parent_missing", "not_normalized"}
    assert "is not stored; ISINs name it" in dsb_bulk.explain(qz(7), store).headline


def test_explain_a_local_upi_and_its_successor(migrate, store, run):
    local = migrate(swap_isin(1), swap_isin(2), swap_isin(3, DeliveryType="<b>")).crosswalk["upi"][0]
    status, printed, _ = run("explain", local, "--store", store)
    assert (status, printed.splitlines()[0]) == (
        0,
        f"{local} is a local identifier, made by dsb-bulk and not by the DSB.",
    )
    migrate(swap_upi(1))
    assert f"superseded by the DSB's {qz(1)}" in dsb_bulk.explain(local, store).headline
    told = json.loads(run("explain", qz(1), "--store", store, "--json")[1])
    assert [child["isin"] for child in told["children"]] == [ez(1), ez(2)]
    assert "&lt;b&gt;" in dsb_bulk.explain(ez(3), store)._repr_html_()
    assert run("explain", ez(8), "--store", store)[0] == 2


def test_rejected_rows_are_counted_once_and_their_faults_paired(check):
    both = {"DeliveryType": "X", "NotionalCurrency": "X"}
    rejected = check(swap_request(**both), swap_request(**both), swap_request(DeliveryType="X"), "{").rejected
    assert explore.rejected_by(rejected, "rule").rows() == [("template.enum", 3), ("json.malformed", 1)]
    assert explore.rejected_by(rejected, "product").rows() == [("Rates.Swap.Fixed_Float", 3), ("(not known)", 1)]
    assert explore.faults_together(rejected).rows() == [
        ("template.enum (delivery_type) + template.enum (notional_currency)", 2)
    ]


def test_counts_from_a_store_and_their_plot(migrate, store):
    migrate(swap_isin(1, parent=qz(1)), swap_isin(2), swap_isin(3, DeliveryType="CASH"), as_of="2030-01-01")
    migrate(swap_isin(4, parent=qz(1)), as_of="2030-01-09")
    assert explore.outcomes(store).rows() == [("declared", 3), ("provisional", 1)]
    assert explore.isins_per_upi(store).rows() == [("1", 0, 1), ("2 to 3", 1, 0)]
    assert explore.break_ages(store).rows() == [("parent_missing", 1, 0, 1)]
    stacked = explore.bars(explore.break_ages(store)).axes[0].patches
    assert [(bar.get_x(), bar.get_width()) for bar in stacked] == [(0, 1), (1, 0), (1, 1)]
    for counts in (pl.DataFrame({"file": [r"$\nomath$"], "rows": [1]}), explore.outcomes(store).clear()):
        explore.bars(counts).savefig(picture := io.BytesIO())
        assert picture.getvalue().startswith(b"\x89PNG")


def test_the_view_of_rejections_is_resubmitted_with_columns_of_ones_own(migrate, store, query):
    table = {"UPI": qz(1), "notional_currency": "EUR", "notional_schedule": "Constant", "delivery_type": "PHSY"}
    dsb_bulk.load(pl.DataFrame(table | {"product": "Rates.Swap.Fixed_Fixed", "level": "UPI"}), store=store)
    migrate(swap_isin(1, DeliveryType="PHSY"))
    rejected = dsb_bulk.sql("FROM rejections", store)
    fixed = rejected.with_columns(pl.col("input").str.replace("PHSY", "PHYS"), remark=pl.lit("asked the desk"))
    assert dsb_bulk.migrate(fixed, store=store).summary["rows_accepted"] == rejected.height == 2
    assert query("FROM rejections") == []
