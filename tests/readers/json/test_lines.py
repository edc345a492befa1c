"""JSON in every layout. Python's own parser is the oracle for what is and is not JSON."""

import gzip
import json
import random
import zipfile

import numpy as np
import pyarrow as pa
import pytest
from builders import ez, swap_isin, swap_request, swap_upi

import dsb_bulk
from dsb_bulk.readers.cells import Cell, Unreadable
from dsb_bulk.readers.json import lines as json_lines
from dsb_bulk.readers.limits import MAX_KEYS, MAX_LINE_BYTES

ROWS = [swap_isin(1), swap_upi(1), swap_request(), swap_isin(2, derived={"FullName": 'a "quoted" \\ é 😀 name'})]
LINES = "".join(json.dumps(each) + "\n" for each in ROWS)


def rebuilt(batch, row):
    def fill(node):
        if isinstance(node, Cell):
            text = batch.take(np.array([row]), np.array([node.position])).item()
            return text if node.type == "string" else json.loads(text)
        if isinstance(node, dict):
            return {key: fill(each) for key, each in node.items()}
        return [fill(each) for each in node] if isinstance(node, list) else node

    tree = batch.shapes[batch.shape[row]].tree
    return None if isinstance(tree, Unreadable) else fill(tree)


def parsed(line):
    def unique(pairs):
        if len(dict(pairs)) < len(pairs):
            raise ValueError
        return dict(pairs)

    try:
        found = json.loads(line, object_pairs_hook=unique, parse_constant=lambda name: int(name))
        json.dumps(found, ensure_ascii=False).encode()
    except ValueError:
        return None
    return found if isinstance(found, dict) else None


def test_damaged_lines_are_read_exactly_as_a_json_parser_reads_them():
    chance = random.Random(7)
    sound = [
        '{"a":"x","b":{"c":[1,"y",{"d":-1.5e3}],"e":null},"f":"","g":10}',
        '{ "k\\"ey" : "v\\\\" , "n" :\t0.5 , "u":"\\u00e9\\ud83d\\ude00\\/\\n", "t": [true, "é"] }',
    ]
    lines = list(sound)
    for _ in range(2500):
        line = list(chance.choice(sound))
        for _ in range(chance.choice((1, 1, 2, 3))):
            place = chance.randrange(len(line))
            line[place : place + chance.randrange(2)] = chance.choice(["", *'"\\{}[]:, 01-.eu\t\x01a'])
        lines.append("".join(line))
    batch = json_lines.read_block("lines", [(each + "\n").encode() for each in lines], 1)
    expected = [parsed(each) for each in lines]
    assert 300 < sum(each is not None for each in expected) < 2200
    assert [line for row, line in enumerate(lines) if rebuilt(batch, row) != expected[row]] == []
    assert batch.text(None).to_list() == lines


def test_long_runs_of_blanks_and_digits_are_read_as_a_json_parser_reads_them():
    lines = [f'{{"a"{" " * n}:{" " * n}{"7" * n},"b":"x"{" " * n}}}' for n in (1, 63, 64, 65, 66, 4_000)]
    batch = json_lines.read_block("lines", ["".join(each + "\n" for each in lines).encode()], 1)
    assert [rebuilt(batch, row) for row in range(len(lines))] == [json.loads(each) for each in lines]


def test_a_long_first_line_does_not_hide_the_format(check):
    line = json.dumps(swap_isin(1))
    for padded in (" " * 300_000 + line, line.replace('",', '"' + " " * 300_000 + ",", 1)):
        assert check(padded).accepted["identifier"].to_list() == [ez(1)]


def test_a_record_with_too_many_keys_gets_one_finding(check):
    result = check(swap_request(), swap_request(**{f"key{number}": 1 for number in range(MAX_KEYS)}))
    assert result.rejected["row", "rule"].rows() == [(2, "json.malformed")]


def test_a_unit_separator_in_a_string_costs_its_row(check):
    result = check(swap_request(), swap_request(ReferenceRate="EUR-EURIBOR-Reuters\x1fUSD-SOFR"), swap_request())
    assert result.rejected["row", "rule"].rows() == [(2, "json.malformed")]
    assert "U+001F" in result.rejected["message"][0]


def test_a_bad_line_costs_only_itself_and_keeps_its_number_and_text(tmp_path):
    good = json.dumps(swap_isin(1)).encode()
    bad = [
        b"not json",
        b'{"Header": {"AssetClass": "Rates"',
        b"[1, 2]",
        b'{"a": "\xff"}',
        b"{}",
        b'{"a":' * 50 + b"1" + b"}" * 50,
    ]
    (tmp_path / "mixed.json").write_bytes(b"\n".join([bad[0], good, b"", b"  ", *bad[1:], good]) + b"\n")
    result = dsb_bulk.check(tmp_path / "mixed.json")
    assert result.accepted["row"].to_list() == [2, 10]
    assert result.rejected["row"].unique(maintain_order=True).to_list() == [1, 5, 6, 7, 8, 9]
    assert result.rejected["input"][1] == bad[1].decode()
    assert (result.summary["rows_read"], result.summary["rows_rejected"]) == (8, 6)


def test_a_broken_record_is_still_known_by_its_isin(check):
    assert check(json.dumps(swap_isin(1))[:-5], swap_isin(2)).rejected["identifier"].to_list() == [ez(1)]


def zstd(data):
    sink = pa.BufferOutputStream()
    with pa.CompressedOutputStream(sink, "zstd") as stream:
        stream.write(data)
    return sink.getvalue().to_pybytes()


def zipped(path, **members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return path


FORMS = {
    "compact": "".join(json.dumps(each, separators=(",", ":"), ensure_ascii=False) + "\n" for each in ROWS).encode(),
    "no final newline": LINES.rstrip().encode(),
    "escaped slashes": LINES.replace("-", "\\u002d").encode(),
    "byte-order mark": LINES.encode("utf-8-sig"),
    "utf-16": LINES.encode("utf-16"),
    "utf-16 without a mark": LINES.encode("utf-16-be"),
    "crlf": LINES.replace("\n", "\r\n").encode(),
    "cr": LINES.replace("\n", "\r").encode(),
    "array": json.dumps(ROWS).encode(),
    "pretty array": json.dumps(ROWS, indent=2).encode(),
    "array of lines": ("[\n" + ",\n".join(map(json.dumps, ROWS)) + "\n]").encode(),
    "pretty records": "\n".join(json.dumps(each, indent=1) for each in ROWS).encode(),
    "envelope": json.dumps({"requestContext": {"id": 1}, "records": ROWS, "totalResults": 4}, indent=2).encode(),
    "envelopes": "".join(
        json.dumps({"record": each, "requestContext": {}, "responseCode": 200}) + "\n" for each in ROWS
    ).encode(),
    "gzip": gzip.compress(LINES.encode()),
    "zstd": zstd(LINES.encode()),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_result_of_the_clean_file(tmp_path, check, form):
    (tmp_path / "misnamed.csv").write_bytes(FORMS[form])
    found, clean = dsb_bulk.check(tmp_path / "misnamed.csv"), check(*ROWS)
    assert found.accepted.drop("file", "row").equals(clean.accepted.drop("file", "row"))
    assert found.accepted["row"].n_unique() == 4


def test_one_pretty_record_and_its_line(tmp_path):
    (tmp_path / "one.json").write_text("\n\n" + json.dumps(ROWS[0], indent=2))
    assert dsb_bulk.check(tmp_path / "one.json").accepted["identifier", "row"].rows() == [(ez(1), 3)]


def test_archives_folders_and_globs(tmp_path):
    folder = tmp_path / "daily"
    (folder / "more").mkdir(parents=True)
    zipped(folder / "a.zip", first=LINES, second=gzip.compress(LINES.encode()))
    (folder / "more/b[1].records").write_text(LINES)
    (folder / "README.md").write_text("not data")
    names = [f"{folder}/a.zip/first", f"{folder}/a.zip/second", f"{folder}/more/b[1].records"]
    assert dsb_bulk.check(folder).accepted["file"].unique(maintain_order=True).to_list() == names
    assert dsb_bulk.check([f"{folder}/**/*.records", names[2]]).accepted.height == 4


UNUSABLE = {
    "is empty": [b"", b"\n \n", b"[]", gzip.compress(b""), b"Product,Level\n"],
    "truncated": [
        LINES.encode()[:-40],
        json.dumps(ROWS, indent=1).encode()[:-40],
        gzip.compress(LINES.encode())[:-20],
        zstd(LINES.encode())[:-20],
        b"PK\x03\x04 cut short",
        b"PAR1 cut short",
        LINES.encode("utf-16")[:-1],
        b"Product,Level,NotionalCurrency\nRates.Swap.Basis,UP",
    ],
    "not a JSON record": [json.dumps([ROWS[0], 7]).encode()],
    "is not text": [b"\x00\x01\x02\x03" * 50],
    "no header": [b"Dear colleague,\nplease find attached\n"],
    "levels deep": [b"[{" + b'"a":[' * 100_000],
    "longer than 8 MiB": [LINES.encode() + b"x" * (MAX_LINE_BYTES + 10) + b"\n"],
    "times over": [gzip.compress(gzip.compress(gzip.compress(gzip.compress(LINES.encode()))))],
}


@pytest.mark.parametrize(
    ("cause", "number"), [(cause, number) for cause, files in UNUSABLE.items() for number in range(len(files))]
)
def test_an_unusable_file_names_itself_and_its_cause(tmp_path, cause, number):
    (tmp_path / "bad").write_bytes(UNUSABLE[cause][number])
    with pytest.raises(dsb_bulk.InputError, match=f"bad: .*{cause}"):
        dsb_bulk.check(tmp_path / "bad", out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_bomb_is_refused(tmp_path):
    (tmp_path / "bomb").write_bytes(zstd(LINES.encode()) + zstd((b" " * 999_999 + b"\n") * 10) * 100)
    with pytest.raises(dsb_bulk.InputError, match="unpacks to more than"):
        dsb_bulk.check(tmp_path / "bomb")
