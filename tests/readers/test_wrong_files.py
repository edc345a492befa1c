"""A refusal says what the file is."""

import pytest
from builders import ez

import dsb_bulk
from dsb_bulk import formats
from dsb_bulk.readers.options import ReadOptions
from dsb_bulk.readers.sources import Input
from dsb_bulk.readers.tables.column_roles import attribute_vocabulary
from dsb_bulk.trades.identifier_columns import book_vocabulary

WIDE = ",c" * 16_384
ISO_20022 = '<?xml version="1.0"?>\n<Document xmlns="urn:iso:std:iso:20022:tech:xsd:{}"></Document>'
FOR_NO_COMMAND = [
    ("<!DOCTYPE html>\n<html><head><title>Sign in &amp; go</title></head></html>", r'web page \("Sign in & go"\)'),
    ('<?xml version="1.0"?>\n<!-- proxy -->\n<HTML lang=en><p>Blocked', "web page.*download"),
    ("\n<table><tr><td>ISIN</td></tr></table>", "web page.*Excel"),
    ('<?xml version="1.0"?><Workbook xmlns="urn:schemas-microsoft-com:office:spreadsheet"/>', "Excel 2003 XML"),
    ("<Error><Code>AccessDenied</Code><Message>Expired</Message></Error>", r'server\'s error message \("Expired"\)'),
    ('{"message":"Forbidden"}', r'server\'s error message \("Forbidden"\)'),
    ('{\n "status": 404,\n "error": "Not Found",\n "path": "/a"\n}\n', r'server\'s error message \("Not Found"\)'),
    ("404: Not Found", "server's error message"),
    (f"ISIN{WIDE}\n{ez(1)}{WIDE}\n", "line 1 has 16,385, and the limit is 16,384"),
    (f"ISIN{WIDE}\nISIN\n{ez(1)}\n", "too many columns"),
]


@pytest.mark.parametrize(("text", "cause"), FOR_NO_COMMAND, ids=lambda text: text[:20])
def test_a_file_that_no_command_reads_is_called_what_it_is(tmp_path, text, cause):
    (path := tmp_path / "download").write_text(text)
    for vocabulary in (attribute_vocabulary(ReadOptions()), book_vocabulary(ReadOptions(), with_attributes=False)):
        with pytest.raises(dsb_bulk.InputError, match=f"download: .*{cause}"):
            list(formats.open_input(Input("download", path), ReadOptions(), vocabulary, 100))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ISO_20022.format("auth.030.001.04"), r"EMIR trade report \(auth.030\).*verify"),
        (ISO_20022.format("auth.107.001.01"), r"EMIR trade state report \(auth.107\)"),
        ("Dissemination Identifier,Asset Class,Notional currency-Leg 1\n1,IR,EUR\n", "DTCC.*trade report.*verify"),
    ],
    ids=["auth.030", "auth.107", "DTCC"],
)
def test_a_trade_report_is_not_checked_as_reference_data(read, text, cause):
    with pytest.raises(dsb_bulk.InputError, match=cause):
        read(text)


def test_a_row_with_a_message_of_its_own_is_no_error_of_a_server(read):
    assert read('{"NotionalCurrency": "EUR", "message": "Forbidden"}').summary["rows_read"] == 1
