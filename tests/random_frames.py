"""Seeded columns and frames in the states that a working frame is found in."""

from datetime import date

import polars as pl

WORDS = ["", "EUR", "a value longer than twelve bytes", "Zürich €", '"|\\']
DATES = [date(1, 1, 1), date(999, 12, 31), date(2040, 6, 15), date(9999, 12, 31)]
SHARES = [0, 0.02, 0.5, 0.98, 1]


def column(rng, choices, height, share):
    """In two chunks and cut from a longer one, as columns of a working frame often are."""
    values = [rng.choice(choices) if rng.random() < share else None for _ in range(height + 3)]
    whole = pl.Series(values, dtype=pl.Series(choices).dtype)
    return pl.concat([whole[:5], whole[5:]]).slice(3) if rng.random() < 0.5 else whole.slice(3)


def random_frame(rng, height):
    width, shares = rng.choice([1, 2, 12]), rng.choice([[0, 0.5, 1], [0, 0.01, 0.02, 0.02, 1]])
    types = (WORDS, WORDS, DATES, [-1, 0, 999], [True, False])
    return pl.DataFrame({f"c{n}": column(rng, rng.choice(types), height, rng.choice(shares)) for n in range(width)})


def text_frame(rng):
    """Text in `a`, `b` and `c`, and a small number in `choice`."""
    height = rng.choice([1, 7, 400])
    texts = {name: column(rng, WORDS, height, rng.choice(SHARES)) for name in "abc"}
    return pl.DataFrame(texts | {"choice": column(rng, [0, 1, 2, 3], height, 1).cast(pl.UInt8)})
