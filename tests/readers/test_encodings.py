"""Text is read in its own encoding, or refused; it is never garbled."""

import gzip
import json
import zipfile

import polars as pl
import pytest
from builders import (
    values,
)
from readers.saving import NAMES, SWAP, as_csv, swap

import dsb_bulk
from dsb_bulk.readers.options import ReadOptions


@pytest.mark.parametrize(
    "cells",
    [(b"\xeb", "é".encode()), ("é".encode(), b"\xeb"), ("Москва".encode("cp1251"), b"x")],
    ids=["stray byte first", "stray byte last", "cyrillic"],
)
def test_text_that_would_be_garbled_is_refused(tmp_path, cells):
    (path := tmp_path / "t.csv").write_bytes(b"Desk,NotionalCurrency\n%s,EUR\n%s,EUR\n" % cells)
    with pytest.raises(dsb_bulk.InputError, match="neither UTF-8 nor Windows-1252"):
        dsb_bulk.check(path)


OTHERS = [
    ("cp1251", "Юг"),
    ("koi8-r", "Москва"),
    ("cp866", "Отдел"),
    ("cp1253", "Αθήνα"),
    ("cp1255", "תל אביב"),
    ("cp1256", "دبي"),
    ("cp874", "กรุงเทพ"),
    ("cp1250", "Łódź"),
    ("cp1250", "Wrocław"),
    ("cp850", "Société"),
    ("mac-roman", "Zürich"),
    ("cp932", "東京"),
    ("cp932", "金利スワップ"),
    ("euc-jp", "大阪支店"),
    ("iso2022-jp", "東京"),
    ("gbk", "上海"),
    ("big5", "台北分行"),
    ("cp949", "부산"),
]
WESTERN = "“PERCHÉ”|«\u00a0réglé\u00a0»|„GRUß“|Größe|päättää|¿Qué?|São João|Nº 5 m²|£5½|€/£|þá|Œuvre™|±2‰|l’été…|5µm"  # noqa: RUF001


def table(*trades):
    return as_csv([NAMES, *(swap(trade=each) for each in trades)])


def test_western_text_is_read_as_windows_1252(read):
    words = WESTERN.split("|")
    flat = "".join(json.dumps(SWAP | {"Trade": each}, ensure_ascii=False) + "\n" for each in words)
    for content in (table(*words), flat):
        assert read(content.encode("cp1252")).accepted["Trade"].to_list() == words


@pytest.mark.parametrize(("encoding", "word"), OTHERS)
def test_another_code_page_is_refused_until_it_is_named(read, encoding, word):
    with pytest.raises(dsb_bulk.InputError, match="--encoding"):
        read(table(word).encode(encoding))
    assert values(read(table(word).encode(encoding), encoding=encoding), "Trade") == word


@pytest.mark.parametrize("encoding", ["cp037", "utf-32-be", "utf-16", "utf-8-sig", "utf-7", "latin-1"])
def test_any_codec_can_be_named(read, encoding):
    assert values(read(table("Zoë").encode(encoding), encoding=encoding, batch_size=1), "Trade") == "Zoë"


def test_the_encoding_holds_within_archives_and_for_json_and_yields_to_a_mark(run, tmp_path):
    with zipfile.ZipFile(tmp_path / "book.zip", "w") as archive:
        archive.writestr("a.csv.gz", gzip.compress(table("Юг").encode("cp1251")))
        archive.writestr("b.json", json.dumps([SWAP | {"Trade": "Юг"}], ensure_ascii=False).encode("cp1251"))
        archive.writestr("c.csv", table("Юг").encode("utf-8-sig"))
    assert run("check", "book.zip", "--encoding", "Windows-1251", "--out", "out")[0] == 0
    assert pl.read_parquet(tmp_path / "out/accepted.parquet")["Trade"].to_list() == ["Юг"] * 3


@pytest.mark.parametrize(
    ("encoding", "cause"),
    [
        ("klingon", "takes a Python codec"),
        ("hex", "takes a Python codec"),
        ("ascii", "not ascii"),
        ("utf-8", "not UTF-8"),
    ],
)
def test_a_wrong_encoding_is_named(read, encoding, cause):
    with pytest.raises(dsb_bulk.InputError, match=cause):
        read(table("Zoë").encode("cp1252"), encoding=encoding)


def test_a_files_signature_changes_only_when_an_encoding_is_named():
    """Stores of release 0.1.0 hold this text, and skip a file as unchanged by it."""
    assert repr(ReadOptions()) == "Reading(product=None, level=None, map={}, sheet=None, date_order=None, decimal=None)"
    assert repr(ReadOptions(encoding="cp1251")) != repr(ReadOptions())
