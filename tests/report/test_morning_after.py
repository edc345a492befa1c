"""The report, `explain`, and what the notebooks are made of."""

import io
import json
import re
import shutil
import subprocess

import polars as pl
import pytest
from builders import ez, qz, swap_isin, swap_request, swap_upi

import dsb_bulk
from dsb_bulk import explore

HOSTILE = "<script>document.title='run'</script><img src=x onerror=\"document.title='run'\">"
#: Run in the page, it leaves what the browser made of it.
PROBE = """<script>addEventListener("load", () => document.body.replaceChildren(JSON.stringify({
    title: document.title, verdict: document.querySelector("h1").innerText, text: document.body.textContent,
    foreign: document.querySelectorAll("img, link, iframe, [src], [href]").length + document.scripts.length - 1,
    bars: [...document.querySelectorAll("svg rect")].map(bar => bar.getBoundingClientRect().width),
    overflow: document.documentElement.scrollWidth > innerWidth,
}).replace(/[<>&]/g, each => "\\\\u00" + each.charCodeAt().toString(16))))</script>"""


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_the_report_in_a_browser(migrate, tmp_path):
    wrong = [swap_isin(number, DeliveryType=HOSTILE) for number in (1, 2)] + [swap_isin(3, ExpiryDate="2040-02-30")]
    long_name = swap_isin(4, "Rates.Swap.Fixed_Float_Zero_Coupon", parent=qz(1))
    migrate(*wrong, long_name, swap_upi(1), name="<b>.records", out=tmp_path / "out", max_rejected=2)
    report = (tmp_path / "out" / "report.html").read_text()
    assert not re.search(r"https?:|url\(|@import", report)
    # The page forbids scripts, which is lifted here so that escaping alone is put to the test.
    (page := tmp_path / "probed.html").write_text(re.sub("<meta http-equiv[^>]*>", "", report) + PROBE)
    flags = ["--headless", "--no-sandbox", "--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    flags += [f"--user-data-dir={tmp_path / 'profile'}", "--window-size=800,600", "--dump-dom"]
    dom = subprocess.run(["chromium", *flags, page.as_uri()], capture_output=True, text=True, timeout=120).stdout
    seen = json.loads(re.search(r"<body[^>]*>(.*)</body>", dom, re.S)[1])
    assert seen["verdict"] == "Failed: 3 rejected, which is over --max-rejected 2."
    assert (seen["foreign"], seen["overflow"], seen["title"] == "run") == (0, False, False)
    for shown in (HOSTILE, "<b>.records", "5 rows read = 2 accepted + 3 rejected", "Fixed_Float_Zero_Coupon"):
        assert shown in seen["text"]
    assert seen["bars"][2:4] == [220, 110]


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
    assert (status, printed.splitlines()[0]) == (0, f"{local} is a local identifier. The DSB has not issued it.")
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
