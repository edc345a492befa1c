"""`sample`: a synthetic DSB file of any size, with a chosen share of faulty rows."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from ..commands.options import Limit, one_of, threshold
from ..derive import dsb_json
from ..errors import InputError
from ..paths import FilePath
from ..pipeline.requests import build_requests
from ..report.atomic_outputs import AtomicOutputs
from ..report.writers import write_lines
from .book import Book

_ROUND = 200_000
_LINE = pl.col("json")
#: A stray space, as a record with any other slip in the name would pass for one of a new product.
_MISSPELT_PRODUCT = _LINE.str.replace(r'("UseCase":"\w+)', "$1 ")
_MISSPELT_DELIVERY = _LINE.str.replace(r'("Attributes":.*"DeliveryType":"(CA|PH))(S|Y)(H|S)"', '${1}${4}${3}"')
_NO_SUCH_DAY = _LINE.str.replace(r'("ExpiryDate":"\d{4})-\d\d-\d\d', "$1-02-30")
#: Each makes a record or a request invalid, where it changes it at all.
_FAULTS = (
    _MISSPELT_DELIVERY,
    _NO_SUCH_DAY,
    _LINE.str.replace(r'("NotionalCurrency":"[A-Z]{2})[A-Z]', "$1"),
    _LINE.str.replace(r'"(TermofContractValue|ReferenceRateTermValue|PriceMultiplier)":(\d+)', '"$1":"${2}M"'),
    _LINE.str.replace(r'("Attributes":\{)"NotionalCurrency":"\w+",', "$1"),
    _MISSPELT_DELIVERY.str.replace('"PriceMultiplier":', '"PriceMultiplier":-', literal=True),
    _LINE.str.replace(r'("ISIN":"EZ\w{9})\d', "${1}O"),
    _LINE.str.head(_LINE.str.len_chars() * 2 // 3),
)


def _add_faults(lines: pl.Series, count: int, random: np.random.Generator) -> pl.Series:
    rows = np.sort(random.choice(len(lines), count, replace=False))
    chosen = pl.DataFrame(
        {"json": lines.gather(rows), "fault": (random.random(count) ** 1.5 * len(_FAULTS)).astype(int)}
    )
    changed = pl.coalesce(pl.when(pl.col("fault") == number).then(fault) for number, fault in enumerate(_FAULTS))
    return lines.scatter(
        rows, chosen.select(pl.when(changed != _LINE).then(changed).otherwise(_MISSPELT_PRODUCT)).to_series()
    )


def _mixed(book: Book, count: int, written: set[str]) -> pl.Series:
    """ISINs, and the UPIs of some. Of those ISINs half name their parent, and a few name a wrong or an absent one."""
    isins = book.isins(max(count * 3 // 4, 1))
    if isins.is_empty():
        return pl.Series(dtype=pl.String)
    upis, parent = book.upis(isins)
    upis = upis.filter(~pl.col("identifier").is_in(list(written)))
    upis = upis[book.random.permutation(upis.height)[: min(count - isins.height, upis.height * 2 // 3)]]
    written.update(upis["identifier"])
    isins = isins.with_columns(parent=parent, luck=book.random.random(isins.height))
    luck, stored = pl.col("luck"), pl.col("parent").is_in(list(written))
    another = pl.when(stored).then("parent").shift().forward_fill().over("product_code")
    named = pl.when(stored & (luck < 0.01)).then(another).when((stored & (luck < 0.5)) | (luck > 0.99)).then("parent")
    return pl.concat([dsb_json.records(isins.with_columns(parent_upi=named)), dsb_json.records(upis)])


def _requests(book: Book, count: int) -> pl.Series:
    isins = book.isins(max(count * 4 // 5, 1), resting=False)
    if isins.is_empty():
        return pl.Series(dtype=pl.String)
    upis = build_requests(book.upis(isins)[0], book.codesets)["request"].drop_nulls()
    return pl.concat([dsb_json.requests(isins), upis.head(count - isins.height)])


def lines(rows: int, seed: int, faulty: int, kind: str) -> Iterator[pl.Series]:
    book, done, written = Book(seed), 0, set[str]()
    while done < rows:
        count = min(rows - done, _ROUND)
        if kind == "isins":
            part = dsb_json.records(book.isins(count))
        else:
            part = _mixed(book, count, written) if kind == "mixed" else _requests(book, count)
        part = part.gather(book.random.permutation(len(part))).alias("json")
        yield _add_faults(part, (done + len(part)) * faulty // rows - done * faulty // rows, book.random)
        done += len(part)


def sample(
    out: FilePath = "sample.records", *, rows: int = 1000, seed: int = 0, faulty: Limit = "1%", kind: str = "mixed"
) -> pl.DataFrame:
    """Writes `rows` lines of DSB JSON, and returns the `file` with its counts of `rows` and `faulty` rows.

    `kind` is `mixed` (ISIN and UPI records), `isins` or `requests`. The identifiers are made up, and every record
    says so in its status reason. `out` is a file, or a folder to put `sample.records` in.
    """
    kind, share = one_of("--kind", kind, ("mixed", "isins", "requests")), threshold("--faulty", faulty)
    if rows < 1 or seed < 0:
        raise InputError("--rows must be at least 1, and --seed at least 0")
    faulty_rows = min(round(share.amount * (rows if share.share else 1)), rows) if share else 0
    path = Path(out) / "sample.records" if Path(out).is_dir() or not Path(out).suffix else Path(out)
    with AtomicOutputs() as outputs, outputs.open(path) as file:
        write_lines(file, lines(rows, seed, faulty_rows, kind))
    return pl.DataFrame({"file": str(path), "rows": rows, "faulty": faulty_rows})
