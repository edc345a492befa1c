"""Workbooks give what the person sees."""

import io
import random
import re
import zipfile
from datetime import datetime

import openpyxl
import pytest
from builders import OPTION, STOCK, values
from readers.saving import EXPIRY, HEADERS, JSON, NAMES, ROW, Percentage, as_ods, as_xlsx, swap

import dsb_bulk
from dsb_bulk.readers.workbooks import markup


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def typed(document, **changed):
    attributes = (
        document["Attributes"] | {"ExpiryDate": datetime.fromisoformat(document["Attributes"]["ExpiryDate"])} | changed
    )
    return [*document["Header"].values(), *attributes.values(), "NA"]


def test_a_workbook(tmp_path, keys):
    rows = [
        [],
        ["Swaps"],
        HEADERS,
        typed(JSON[0]),
        [],
        typed(JSON[1]),
        typed(JSON[0], PriceMultiplier=0.000000000123456),
        typed(JSON[0], DeliveryType="#N/A"),
    ]
    result = dsb_bulk.check(workbook(tmp_path / "book.dat", Notes=[["Read me"]], Swaps=rows))
    assert result.accepted["row", "product_key", "Trade"].rows()[:2] == [(4, keys[0], "NA"), (6, keys[1], "NA")]
    assert result.accepted["price_multiplier"][2] == "0.000000000123456"
    assert result.rejected["row", "attribute"].rows() == [(8, "delivery_type")]


def test_several_sheets_need_choosing(tmp_path, keys):
    path = workbook(tmp_path / "book.xlsx", Euro=[HEADERS, typed(JSON[0])], Dollar=[HEADERS, typed(JSON[1])])
    with pytest.raises(dsb_bulk.InputError, match="--sheet"):
        dsb_bulk.check(path)
    assert [values(dsb_bulk.check(path, sheet=each), "product_key") for each in ("euro", 2)] == keys


def test_numbers_have_the_15_digits_that_are_shown_and_own_ones_all_theirs(read, save_workbook):
    rows = [swap(price_multiplier=each, trade=each) for each in (0.7 + 0.1, 1 / 3, 1.234, 1.2345678e-07)]
    result = read(save_workbook([NAMES, *rows, swap(price_multiplier="2,5", trade=7)]))
    expected = ["0.8", "0.333333333333333", "1.234", "0.00000012345678", "2.5"]
    assert result.accepted["price_multiplier"].to_list() == expected
    assert result.accepted["Trade"].cast(float).to_list() == [0.7 + 0.1, 1 / 3, 1.234, 1.2345678e-07, 7]


def test_a_percentage_is_a_strike_only_where_strikes_are_in_per_cent(read, save_workbook):
    option = {"Product": "Equity.Option.Single_Name", "Level": "ISIN", "Underlying Instrument ISIN": STOCK}
    option |= OPTION | {"Notional Currency": "GBP", "Expiry Date": EXPIRY, "Delivery Type": "CASH"}
    strikes = [("Percentage", Percentage(0.95)), ("Yield", Percentage(0.07)), ("Percentage", "102.5 %")]
    strikes += [("Percentage", 0.95), ("Basis Points", Percentage(0.95))]
    header = [*option, "Strike Price Type", "Strike Price"]
    result = read(save_workbook([header, *([*option.values(), *each] for each in strikes)]))
    assert result.accepted["strike_price"].to_list() == ["95", "7", "102.5", "0.95"]
    assert result.rejected["row", "value"].rows() == [(6, "95%")]


@pytest.mark.parametrize(("epoch", "serial"), [(1900, 51302), (1904, 49840)])
def test_dates_count_from_the_workbooks_epoch(read, save_workbook, epoch, serial):
    rows = [NAMES, swap(expiry_date=EXPIRY), swap(expiry_date=serial), swap(expiry_date=serial, level="none")]
    result = read(save_workbook(rows, epoch))
    assert result.accepted["expiry_date"].to_list() == [EXPIRY] * 2
    assert result.rejected["Expiry Date"][0] == ("2040-06-15" if epoch == 1904 else "51302")


def rewrite(content, part, change):
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(buffer := io.BytesIO(), "w") as new:
        for name in old.namelist():
            text = old.read(name).decode()
            changed = change(text) if part in name else text
            assert (changed != text) == (part in name)
            new.writestr(name, changed)
    return buffer.getvalue()


def inline(markup):
    return lambda xml: re.sub(r'<c r="J2".*?</c>', f'<c r="J2" t="inlineStr"><is>{markup}</is></c>', xml)


XLSX_SPELLINGS = {
    "prefixed": lambda xml: re.sub(r"<(/?)(\w)", r"<\1x:\2", xml).replace("xmlns=", "xmlns:x="),
    "unnumbered": lambda xml: re.sub(r' r="\w+"', "", xml),
    "single quotes": lambda xml: xml.replace('"', "'"),
    "indented": lambda xml: xml.replace("><", ">\n  <").replace("<c ", "<c\n"),
    "number last": lambda xml: re.sub(r'<c (r="\w+")([^>/]*)', r"<c\2 \1", xml),
    "runs": inline('<r><rPr><color rgb="0"/></rPr><t>CA</t></r><r><t>SH</t></r><rPh sb="0"><t>x</t></rPh>'),
    "escapes": inline("<t>&#67;_x0041_<![CDATA[S]]><!-- <c > -->&#x48;</t>"),
}


@pytest.mark.parametrize("spelling", XLSX_SPELLINGS)
def test_xlsx_as_other_programs_write_it(read, spelling):
    content = rewrite(as_xlsx([NAMES, swap(trade="R&D <1>")]), "sheet1.xml", XLSX_SPELLINGS[spelling])
    assert values(read(content), "row", "Trade", "price_multiplier", "delivery_type") == (2, "R&D <1>", "250", "CASH")


def test_ods_repeats_comments_and_spaces(read):
    def change(xml):
        header, row = xml.split("</table:table-row>", 1)
        comment = "<office:annotation><text:p>check this</text:p></office:annotation>"
        row = row.replace("<text:p>T1", f'{comment}<text:p>T<text:s text:c="2"/><text:span>1</text:span>')
        row = row.replace("<table:table-row>", '<table:table-row table:number-rows-repeated="2">')
        row = row.replace(
            "</table:table-row>", '<table:table-cell table:number-columns-repeated="16000"/></table:table-row>'
        )
        blank = '<table:table-row table:number-rows-repeated="1000000"><table:table-cell/></table:table-row>'
        return f"{header}</table:table-row>{blank}{row}"

    result = read(rewrite(as_ods([NAMES, ROW]), "content.xml", change))
    assert result.accepted["row", "Trade"].rows() == [(1_000_002, "T  1"), (1_000_003, "T  1")]


@pytest.mark.parametrize(
    ("save", "part", "change", "cause"),
    [
        (as_xlsx, "sheet1.xml", lambda xml: xml[:-200], "cannot be read as a workbook"),
        (as_xlsx, "sheet1.xml", lambda xml: "<!DOCTYPE a>" + xml, "DTD"),
        (as_ods, "content.xml", lambda xml: xml[:-200], "cannot be read as a workbook"),
        (as_ods, "content.xml", lambda xml: xml.replace("<text:p>T1", "<draw:frame><text:p>T1"), "not closed"),
        (
            as_ods,
            "content.xml",
            lambda xml: xml.replace("-row>", '-row table:number-rows-repeated="999999999">', 1),
            "limit",
        ),
    ],
)
def test_a_damaged_workbook_is_refused(read, save, part, change, cause):
    with pytest.raises(dsb_bulk.InputError, match=cause):
        read(rewrite(save([NAMES, ROW]), part, change))


def test_a_long_sheet_gives_the_cells_that_openpyxl_reads(read, monkeypatch):
    monkeypatch.setattr(markup, "_PIECE", 3_000)
    chance = random.Random(3)
    rows = [swap(trade="".join(chance.choices("<>&\"' aé\n", k=6)) + "x", price_multiplier=n) for n in range(1, 120)]
    content = as_xlsx([NAMES, *rows])
    expected = [(row[0], str(row[-2])) for row in openpyxl.load_workbook(io.BytesIO(content)).active.values]
    assert read(content, batch_size=50).accepted["Trade", "price_multiplier"].rows() == expected[1:]
