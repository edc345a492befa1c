"""The table of formats."""

import subprocess
import sys

import polars as pl
import pytest

from dsb_bulk import formats
from dsb_bulk.readers.options import ReadOptions
from dsb_bulk.readers.sources import Input
from dsb_bulk.readers.tables import frames


def test_one_entry_adds_a_table_format(tmp_path, monkeypatch):
    def open_arrow(source, options):
        data = pl.read_ipc(source.whole())
        table = frames.frame_table(source.name, data, options.rows, vocabulary=options.vocabulary)
        return formats.Opened(source.name, [table])

    arrow = formats.Format("Arrow", signatures=(b"ARROW1",), open=open_arrow, row_bytes=10)
    monkeypatch.setattr(formats, "FORMATS", (arrow, *formats.FORMATS))
    path = tmp_path / "book"
    pl.DataFrame({"NotionalCurrency": ["EUR"], "Desk": ["Rates"]}).write_ipc(path)
    given = Input("book", path)
    assert len(list(formats.read(given, ReadOptions(), 100))) == 1
    assert [own["Desk"].item() for own in formats.passthrough_columns(given, ReadOptions())] == ["Rates"]
    assert formats.estimate_rows(given) == path.stat().st_size // 10


@pytest.mark.parametrize(
    ("start", "rows"), [(b"PAR1", 80), (b"\x1f\x8b", 100), (b"\xef\xbb\xbf {", 10), (b"\n<", 0), (b"ISIN,", 20)]
)
def test_rows_are_estimated_by_format(tmp_path, start, rows):
    (tmp_path / "file").write_bytes(start.ljust(8_000, b"a"))
    assert formats.estimate_rows(Input("file", tmp_path / "file")) == rows


def test_rows_can_be_estimated_before_polars_is_loaded():
    program = "import sys, dsb_bulk.formats; sys.exit('polars' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
