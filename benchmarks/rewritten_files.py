"""The same sample records, as other sources would write them.

python benchmarks/rewritten_files.py firds|ordered|shuffled RECORDS FILE
"""

import json
import random
import sys
from contextlib import suppress
from pathlib import Path

import polars as pl

import dsb_bulk

col = pl.col


def _element(name, *content):
    """Null if any of its content is."""
    return pl.concat_str(pl.lit(f"<{name}>"), *content, pl.lit(f"</{name}>"))


def _text(name):
    return col(name).cast(pl.String).str.replace_many(["&", "<"], ["&amp;", "&lt;"])


def write_firds(records, file):
    """A full file in which every instrument is an OTC one, on one venue."""
    general = {"Id": "identifier", "FullNm": "full_name", "ShrtNm": "short_name", "ClssfctnTp": "classification_type"}
    general |= {"NtnlCcy": "notional_currency"}
    underlier = _element("UndrlygInstrm", _element("Sngl", _element("ISIN", _text("underlying_instrument_isin"))))
    currency = _element("AsstClssSpcfcAttrbts", _element("FX", _element("OthrNtnlCcy", "other_notional_currency")))
    derivative = [_element("XpryDt", _text("expiry_date")), _element("PricMltplr", "price_multiplier")]
    derivative += [underlier, currency]
    report = _element(
        "RefData",
        _element("FinInstrmGnlAttrbts", *(_element(tag, _text(name)).fill_null("") for tag, name in general.items())),
        _element("TradgVnRltdAttrbts", _element("Id", pl.lit("XVEN"))),
        _element("DerivInstrmAttrbts", *(each.fill_null("") for each in derivative)),
    )
    reports = dsb_bulk.check(records).accepted.select(report)
    with Path(file).open("wb") as out:
        out.write(b'<?xml version="1.0" encoding="UTF-8"?>\n<BizData><Pyld><Document><FinInstrmRptgRefDataRpt>\n')
        reports.write_csv(out, include_header=False, quote_style="never")
        out.write(b"</FinInstrmRptgRefDataRpt></Document></Pyld></BizData>\n")


def write_records(records, file, *, shuffled):
    """The lines that are JSON. If `shuffled`, each object has its keys in an order of its own."""
    chance = random.Random(1)

    def build_object(pairs):
        return dict(chance.sample(pairs, len(pairs)) if shuffled else pairs)

    with Path(records).open(encoding="utf-8") as lines, Path(file).open("w", encoding="utf-8") as out:
        for line in lines:
            with suppress(ValueError):
                print(json.dumps(json.loads(line, object_pairs_hook=build_object)), file=out)


if __name__ == "__main__":
    kind, *files = sys.argv[1:]
    write_firds(*files) if kind == "firds" else write_records(*files, shuffled=kind == "shuffled")
