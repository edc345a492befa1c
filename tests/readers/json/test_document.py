"""Arrays and saved replies: each record is counted, or the file is refused."""

import json
import random

import pytest
from builders import ez, swap_isin, swap_request
from readers.saving import SWAP, as_lines

import dsb_bulk
from dsb_bulk.readers.json.document import find_records
from dsb_bulk.readers.sources import Input

RECORDS = [swap_isin(number) for number in range(1, 6)]


@pytest.mark.parametrize("separator", [",", ",\n"])
@pytest.mark.parametrize("records", [RECORDS, [SWAP] * 5], ids=["nested", "flat"])
def test_lost_quotes_and_braces_swallow_no_record(tmp_path, records, separator):
    chance, counted = random.Random(5), 0
    for _ in range(150):
        lines, lost = [json.dumps(each) for each in records], chance.choice(['""', "}{", '"}', "{}"])
        for number, character in zip(sorted(chance.sample(range(5), 2)), lost, strict=True):
            place = chance.choice([at for at, each in enumerate(lines[number]) if each == character])
            lines[number] = lines[number][:place] + lines[number][place + 1 :]
        (path := tmp_path / "array").write_text(f"[{separator.join(lines)}]")
        try:
            found = find_records(Input("array", path).source(), envelope=False)
        except dsb_bulk.InputError:
            counted += 1
        else:
            assert found.height == 5, lines
    assert counted


FAILURES = [
    {"responseCode": 404, "message": "No such ISIN"},
    {"responseCode": 400, "message": "Invalid", "record": swap_request()},
    {"responseCode": 500, "requestContext": {"request": swap_request()}, "record": None},
]


@pytest.mark.parametrize("save", [as_lines, json.dumps])
def test_a_failed_reply_is_one_rejected_row(read, save):
    first, second = ({"record": each, "responseCode": 200} for each in RECORDS[:2])
    result = read(save([FAILURES[2], first, *FAILURES[:2], second, {"records": [], "responseCode": 200}]))
    assert result.accepted["row", "identifier"].rows() == [(2, ez(1)), (5, ez(2))]
    assert result.rejected["row", "message"].rows() == [
        (1, "The reply holds no record: code 500."),
        (3, "The reply holds no record: code 404, No such ISIN."),
        (4, "The reply holds no record: code 400, Invalid."),
    ]
    assert json.loads(result.rejected["input"][1]) == FAILURES[0]


@pytest.mark.parametrize("place", [0, 1, 2])
def test_a_reply_that_lists_something_else_is_refused(read, place):
    with pytest.raises(dsb_bulk.InputError, match="not a JSON record"):
        read(json.dumps({"records": [*RECORDS[:place], "lost", *RECORDS[place:2]]}))
