"""The records of any XML."""

from contextlib import nullcontext
from io import BytesIO

import pytest

from dsb_bulk import InputError
from dsb_bulk.readers import xml
from dsb_bulk.readers.limits import MAX_LINE_BYTES
from dsb_bulk.readers.sources import Source


def source(data):
    return Source("a.xml", lambda: nullcontext(BytesIO(data)), len(data))


def read(data, **paths):
    table = xml.RecordTable(paths)
    for event, element in xml.stream_elements(source(data), ["R"]):
        if event == "end":
            table.add(len(table) + 1, element)
    return table.take().drop("row").rows()


def test_paths():
    data = b"<F><R><A><B c='x'> 1 </B><B/></A><B>2</B><R><B>3</B></R></R><R/></F>"
    assert read(data, whole="A/B", anywhere="//B", any_parent="*/B", attribute="A/B/@c", names="*/name()") == [
        (["1", None], ["1", None, "2", "3"], ["1", None, "3"], ["x", None], ["A", "B", "R"]),
        (None,) * 5,
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "ISO-8859-1", "windows-1252"])
def test_encodings(encoding):
    text = f"\n<?xml version='1.0' encoding='{encoding.removesuffix('-sig')}'?><F><R><A>Café</A></R></F>"
    assert read(text.encode(encoding), name="A") == [(["Café"],)]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"<!--" + b" <F> " * 30_000 + b"--><!DOCTYPE F [<!ENTITY a 'b'>]><F><R>&a;</R></F>", "has a DTD"),
        (b"<F><R>&a;</R></F>", "not well-formed"),
        (b"<F><a:R/></F>", "not well-formed.*prefix a"),
        (b"<F><R/></F><F><R/></F>", "not well-formed"),
        (b"<F><R>\xe9 </R></F>", "not well-formed"),
        (b"<F><R/><R>", "is truncated"),
        (b"<F><R/><R>" + b"<A>%b</A>" % (b"a" * 1_000) * (MAX_LINE_BYTES // 900) + b"</R></F>", "record 2 is over"),
    ],
    ids=["DTD", "entity", "prefix", "two roots", "encoding", "truncated", "oversized"],
)
def test_refusals(data, cause):
    with pytest.raises(InputError, match=f"a.xml: .*{cause}"):
        read(data, name="A")


def test_records_that_were_read_are_freed(monkeypatch):
    monkeypatch.setattr(xml, "_PIECE", 100)
    data = b"<F>" + b"<M><R/><R/></M>" * 500 + b"</F>"
    held = [len(list(element.getroottree().iter())) for _, element in xml.stream_elements(source(data), ["R"])]
    assert len(held) == 2_000
    assert max(held) < 60
