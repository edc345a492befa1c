"""`report.html`, as a browser shows it."""

import json
import os
import re
import shutil
import subprocess

import pytest
from builders import qz, swap_isin, swap_upi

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


def test_the_report_does_not_grow_with_the_rows(check):
    def size(rows):
        return len(check(*(swap_isin(number, DeliveryType=f"X{number:04}") for number in range(rows)))._repr_html_())

    assert size(2000) - size(10) < 100
