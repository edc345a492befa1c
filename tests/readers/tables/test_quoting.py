"""Quotes in CSV: Python's `csv` writer says what a sound file holds, and stray quotes swallow no row."""

import random

import pytest
from builders import ez
from readers.saving import as_csv

from dsb_bulk.formats import open_input
from dsb_bulk.readers.options import ReadOptions
from dsb_bulk.readers.sources import Input
from dsb_bulk.trades.identifier_columns import book_vocabulary

PROSE = ["Amended", "by the desk", "see mail", '"urgent"', '5" pipe', "C:\\deals\\", "Zoë", "on 3 May"]


@pytest.fixture
def split(tmp_path):
    """The headers of a book, and for each row its cells or, if it cannot be split, its line number."""

    def read(text, batch_size=1_000):
        (path := tmp_path / "book").write_bytes(text.encode())
        vocabulary = book_vocabulary(ReadOptions(), with_attributes=False)
        (opened,) = open_input(Input("book", path), ReadOptions(), vocabulary, batch_size)
        (table,) = opened.tables
        rows = [table.headers]
        for chunk in table.chunks():
            causes = [None] * len(chunk.rows) if chunk.ragged is None else chunk.ragged["cause"]
            for line, cause, cells in zip(chunk.rows, causes, chunk.cells.fill_null("").rows(), strict=True):
                rows.append(line if cause else list(cells))
        return rows

    return read


def make_book(chance, write_note):
    columns = {
        "ISIN": ez,
        "Note": lambda number: write_note(),
        "Trade": lambda number: f"T{number}",
        "Amount": lambda number: f"{chance.uniform(-1e6, 1e6):.2f}",
        "Desk": lambda number: chance.choice(["Rates", "Credit flow", ""]),
        "Remark": lambda number: write_note(),
    }
    names = list(columns)[: chance.randint(2, len(columns))]
    chance.shuffle(names)
    return [names, *([columns[name](number) for name in names] for number in range(1, chance.choice([2, 5, 30])))]


@pytest.mark.parametrize("seed", range(60))
def test_a_sound_file_has_the_cells_that_python_wrote(split, seed):
    chance = random.Random(seed)
    separator = chance.choice(",;\t|")

    def write_note():
        joints = [f"{separator} ", f"{separator} ", " ", "\n", "\r\n", "\n\n"]
        return "".join(chance.choice(joints) + chance.choice(PROSE) for _ in range(chance.randint(0, 9)))[2:]

    book = make_book(chance, write_note)
    # Quoting 0 is minimal, and 1 is of every cell.
    text = as_csv(book, chance.choice(["\n", "\r\n"]), delimiter=separator, quoting=chance.choice([0, 1]))
    assert split(text, chance.choice([1, 1_000])) == book


@pytest.mark.parametrize("seed", range(20))
def test_a_file_with_backslashes_before_its_quotes_has_the_cells_that_python_wrote(split, seed):
    chance = random.Random(seed)

    def write_note():
        return chance.choice(PROSE) + chance.choice([", ", " ", "\n"]) + chance.choice(['"urgent"', '5" pipe', '5"'])

    book = make_book(chance, write_note)
    assert split(as_csv(book, quoting=1, doublequote=False, escapechar="\\"), chance.choice([1, 1_000])) == book


@pytest.mark.parametrize("seed", range(40))
def test_two_stray_quotes_leave_every_line_a_row(split, seed):
    chance = random.Random(seed)
    names, *rows = make_book(chance, lambda: chance.choice(["", "hedge", "see mail"]))
    rows = [list(row) for row in rows * 2]
    first = chance.randrange(len(rows) - 1)
    last = chance.randrange(first + 1, min(first + 4, len(rows)))
    rows[first][names.index("Note")] = chance.choice(['"call back', '"call, then mail', '"'])
    rows[last][names.index("Note")] = chance.choice(['today"', '"'])
    rows[last][names.index("ISIN")] = chance.choice([ez(99), ez(99)[:-1], "n/a"])
    found = split("".join(",".join(row) + "\n" for row in [names, *rows]), chance.choice([1, 1_000]))
    assert len(found) == 1 + len(rows)
    assert found[1 + first] == 2 + first


@pytest.mark.parametrize(
    ("typed", "note"),
    [
        (' "North Bank, London"', "North Bank, London"),
        (' "North Bank" ', "North Bank"),
        (' "first\nsecond"', "first\nsecond"),
        ('"Alpha" desk', '"Alpha" desk'),
        ('"Alpha" and "Beta"', '"Alpha" and "Beta"'),
        ('"the \\"Alpha\\" desk"', 'the "Alpha" desk'),
        ('"5\\", or so"', '5", or so'),
        ('"C:\\deals\\"', "C:\\deals\\"),
        ('"C:\\""x"""', 'C:\\"x"'),
        ('"one\rtwo"', "one\rtwo"),
        ('"' + "line\n" * 300 + '"', "line\n" * 300),
    ],
    ids=lambda text: repr(text[:20]),
)
def test_a_note_is_read_as_its_writer_meant_it(split, typed, note):
    rows = split(f'Trade,Note,ISIN\nT1,{typed},{ez(1)}\nT2,"x",{ez(2)}\n')
    assert rows[1:] == [["T1", note, ez(1)], ["T2", "x", ez(2)]]


def test_headers_are_quoted_like_cells(split):
    assert split(f'"Bank, city", "ISIN"\n"North, York", "{ez(1)}"\n') == [
        ["Bank, city", "ISIN"],
        ["North, York", ez(1)],
    ]
    assert split(f'ISIN,"Note\n(free text, if any)"\n{ez(1)},x\n') == [
        ["ISIN", "Note\n(free text, if any)"],
        [ez(1), "x"],
    ]


@pytest.mark.parametrize("batch_size", [1, 1_000])
@pytest.mark.parametrize("opening", ['"replaces', ' "replaces', '"the \\"old\\" one'])
@pytest.mark.parametrize(("closing", "last_line"), [('"', 4), ('\nas agreed"', 5)])
def test_a_note_that_quotes_a_whole_row_is_never_split_in_silence(tmp_path, opening, closing, last_line, batch_size):
    path = tmp_path / "book"
    path.write_text(f"ISIN,Trade,Note\n{ez(1)},T1,x\n{ez(2)},T2,{opening}\n{ez(9)},T9,y{closing}\n{ez(3)},T3,z\n")
    vocabulary = book_vocabulary(ReadOptions(), with_attributes=False)
    (opened,) = open_input(Input("book", path), ReadOptions(), vocabulary, batch_size)

    causes = {}
    for chunk in opened.tables[0].chunks():
        found = [None] * len(chunk.rows) if chunk.ragged is None else chunk.ragged["cause"]
        causes.update(zip(chunk.rows, found, strict=True))

    assert list(causes) == list(range(2, last_line + 2))
    assert f"up to line {last_line} were read as rows" in str(causes[3])
    assert causes[2] is None
    assert causes[last_line + 1] is None
