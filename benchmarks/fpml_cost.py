"""What `identify` costs on many FpML files, against parsing them with lxml and doing nothing else.

Each side's start-up is measured on a single file, and taken off. The files are seeded swap confirmations of 7 kB, or
copies of those in --examples.
"""

import argparse
import random
import shutil
import sys
from itertools import cycle, islice
from pathlib import Path
from statistics import median

from checkouts import make_empty_folder
from lxml import etree
from lxml.builder import ElementMaker
from measuring import format_ratios, measure

OURS = [sys.executable, "-m", "dsb_bulk"]
PARSE = """
import pathlib, sys
from lxml import etree
for path in sorted(pathlib.Path(sys.argv[1]).iterdir()):
    etree.parse(path)
"""
FPML = "http://www.fpml.org/FpML-5/confirmation"
E = ElementMaker(namespace=FPML, nsmap={None: FPML})
RATES = {"EUR": "EUR-EURIBOR", "AUD": "AUD-BBSW", "SEK": "SEK-STIBOR", "PLN": "PLN-WIBOR", "ZAR": "ZAR-JIBAR"}


def period(name, count, unit, *more):
    return E(name, E.periodMultiplier(str(count)), E.period(unit), *more)


def adjustments(name):
    centers = E.businessCenters(E.businessCenter("GBLO"), E.businessCenter("EUTA"))
    return E(name, E.businessDayConvention("MODFOLLOWING"), centers)


def make_leg(payer, receiver, currency, months, end, rate, *reset_dates):
    dates = E.calculationPeriodDates(
        E.effectiveDate(E.unadjustedDate("2026-01-19"), adjustments("dateAdjustments")),
        E.terminationDate(E.unadjustedDate(end), adjustments("dateAdjustments")),
        adjustments("calculationPeriodDatesAdjustments"),
        period("calculationPeriodFrequency", months, "M", E.rollConvention("19")),
        id=f"dates-{payer}",
    )
    payments = E.paymentDates(
        E.calculationPeriodDatesReference(href=f"dates-{payer}"),
        period("paymentFrequency", months, "M"),
        E.payRelativeTo("CalculationPeriodEndDate"),
        adjustments("paymentDatesAdjustments"),
    )
    notional = E.notionalSchedule(E.notionalStepSchedule(E.initialValue("25000000"), E.currency(currency)))
    amount = E.calculationPeriodAmount(E.calculation(notional, rate, E.dayCountFraction("ACT/360")))
    parties = E.payerPartyReference(href=payer), E.receiverPartyReference(href=receiver)
    return E.swapStream(*parties, dates, payments, *reset_dates, amount)


def make_confirmation(number, draw):
    currency = draw.choice(list(RATES))
    months = draw.choice([1, 3, 6])
    end = f"{draw.randrange(2028, 2056)}-01-19"
    floating = E.floatingRateCalculation(E.floatingRateIndex(RATES[currency]), period("indexTenor", months, "M"))
    resets = E.resetDates(
        E.calculationPeriodDatesReference(href="dates-bank"),
        E.resetRelativeTo("CalculationPeriodStartDate"),
        period("fixingDates", -2, "D", E.dayType("Business")),
        period("resetFrequency", months, "M"),
        adjustments("resetDatesAdjustments"),
    )
    swap = E.swap(
        make_leg("bank", "client", currency, months, end, floating, resets),
        make_leg("client", "bank", currency, 12, end, E.fixedRateSchedule(E.initialValue("0.031"))),
    )
    identifier = E.partyTradeIdentifier(E.partyReference(href="bank"), E.tradeId(f"T{number}"))
    trade = E.trade(E.tradeHeader(identifier, E.tradeDate("2026-01-15")), swap)
    parties = (E.party(E.partyId(name.upper()), id=name) for name in ("bank", "client"))
    return etree.tostring(E.dataDocument(trade, *parties, fpmlVersion="5-13"), pretty_print=True)


def write_files(folder, count, examples):
    draw = random.Random(1)
    if examples:
        texts = islice(cycle([path.read_bytes() for path in sorted(examples.rglob("*.xml"))]), count)
    else:
        texts = (make_confirmation(number, draw) for number in range(count))
    make_empty_folder(folder)
    for number, text in enumerate(texts):
        (folder / f"{number:06}.xml").write_bytes(text)
    return folder


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=10_000)
    parser.add_argument("--rounds", type=int, default=7, help="how often the runs that are compared take turns")
    parser.add_argument("--examples", type=Path, help="a folder of FpML files to repeat")
    parser.add_argument("--folder", type=Path, default=Path("build/bench"), help="generated files are kept here")
    options = parser.parse_args()

    folder = make_empty_folder(options.folder / "fpml")
    many = write_files(folder / "many", options.files, options.examples)
    one = write_files(folder / "one", 1, options.examples)
    store = folder / "store.duckdb"
    measure(*OURS, "sample", "--out", folder / "sample.records", "--rows", 1_000, "--kind", "mixed", "--faulty", "0%")
    measure(*OURS, "load", folder / "sample.records", "--store", store, "--quiet")

    def identify(files):
        shutil.rmtree(folder / "out", ignore_errors=True)
        return measure(*OURS, "identify", files, "--store", store, "--out", folder / "out", "--quiet").processor_seconds

    def parse(files):
        return measure(sys.executable, "-c", PARSE, files).processor_seconds

    rounds = [
        {"identify": identify(many), "identify, one": identify(one), "lxml": parse(many), "lxml, one": parse(one)}
        for _ in range(options.rounds)
    ]
    print(f"{options.files:,} files\n\n| Run | Processor seconds |\n|---|--:|")
    for name in rounds[0]:
        print(f"| {name} | {median(each[name] for each in rounds):.2f} |")
    ratios = [(each["identify"] - each["identify, one"]) / (each["lxml"] - each["lxml, one"]) for each in rounds]
    print("\n| Ratio of processor times, without start-up | Median of rounds | Range |\n|---|--:|--:|")
    print(f"| identify / lxml | {format_ratios(ratios)} |")


if __name__ == "__main__":
    main()
