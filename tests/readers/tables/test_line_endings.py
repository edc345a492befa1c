"""Files put together from several systems mix their line endings."""

import random

import pytest
from builders import values
from readers.saving import JSON, NAMES, as_csv, as_lines, swap


@pytest.mark.parametrize("seed", range(6))
def test_any_mix_of_line_endings_gives_every_row_its_line(read, seed):
    chance = random.Random(seed)
    lines = as_csv([NAMES, *(swap(trade=f"T{line}") for line in range(2, 14))]).splitlines()
    result = read("".join(line + chance.choice(["\r", "\n", "\r\n"]) for line in lines), batch_size=7)
    assert result.accepted["row", "Trade", "delivery_type"].rows() == [(n, f"T{n}", "CASH") for n in range(2, 14)]


def test_a_carriage_return_that_paste_left_within_a_row_does_not_end_it(read):
    content = as_csv([NAMES, swap()]).replace("Level,", "Level\r,").replace("ISIN,", "ISIN\r,")
    assert values(read(content), "row", "delivery_type") == (2, "CASH")


def test_json_lines_may_end_in_a_carriage_return_too(read, keys):
    first, second = as_lines(JSON).splitlines()
    result = read(f"{first}\r{second}\n{first}\r{second}")
    assert result.accepted["row", "product_key"].rows() == list(enumerate(keys * 2, 1))
