"""`sample`: a synthetic DSB file of any size, with a chosen share of faulty rows."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from ..commands.arguments import command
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
    """Makes `count` of the lines invalid. The faults that come first in `_FAULTS` are the commonest."""
    rows = np.sort(random.choice(len(lines), count, replace=False))
    fault_numbers = (random.random(count) ** 1.5 * len(_FAULTS)).astype(int)
    chosen = pl.DataFrame({"json": lines.gather(rows), "fault": fault_numbers})
    changed = pl.coalesce(pl.when(pl.col("fault") == number).then(fault) for number, fault in enumerate(_FAULTS))
    # A line may lack the attribute that its fault would change, but every line has a product.
    faulty = pl.when(changed != _LINE).then(changed).otherwise(_MISSPELT_PRODUCT)
    return lines.scatter(rows, chosen.select(faulty).to_series())


def _draw_mixed(book: Book, count: int, written: set[str]) -> pl.Series:
    """Draws ISIN records and the UPI records of some, as JSON. `written` collects the UPIs of the whole file.

    Of the ISINs whose UPI is in the file, half name it as their parent. A few ISINs name a wrong or an absent one.
    """
    isins = book.isins(max(count * 3 // 4, 1))
    if isins.is_empty():
        return pl.Series(dtype=pl.String)
    upis, parent = book.upis(isins)
    upis = upis.filter(~pl.col("identifier").is_in(list(written)))
    upi_count = min(count - isins.height, upis.height * 2 // 3)
    upis = upis[book.random.permutation(upis.height)[:upi_count]]
    written.update(upis["identifier"])

    isins = isins.with_columns(parent=parent, luck=book.random.random(isins.height))
    luck = pl.col("luck")
    is_in_file = pl.col("parent").is_in(list(written))
    another_parent = pl.when(is_in_file).then("parent").shift().forward_fill().over("product_code")
    names_another = is_in_file & (luck < 0.01)
    names_its_own = (is_in_file & (luck < 0.5)) | (luck > 0.99)
    named = pl.when(names_another).then(another_parent).when(names_its_own).then("parent")
    return pl.concat([dsb_json.records(isins.with_columns(parent_upi=named)), dsb_json.records(upis)])


def _draw_requests(book: Book, count: int) -> pl.Series:
    """Draws ISIN requests, and UPI requests for some of their products, as JSON."""
    isins = book.isins(max(count * 4 // 5, 1), with_otc_underliers=False)
    if isins.is_empty():
        return pl.Series(dtype=pl.String)
    upis = build_requests(book.upis(isins)[0], book.codesets)["request"].drop_nulls()
    return pl.concat([dsb_json.requests(isins), upis.head(count - isins.height)])


def lines(rows: int, seed: int, faulty: int, kind: str) -> Iterator[pl.Series]:
    """Yields `rows` lines of DSB JSON in parts, with the `faulty` ones spread evenly over the parts."""
    book = Book(seed)
    written: set[str] = set()
    done = 0
    while done < rows:
        count = min(rows - done, _ROUND)
        if kind == "isins":
            part = dsb_json.records(book.isins(count))
        elif kind == "mixed":
            part = _draw_mixed(book, count, written)
        else:
            part = _draw_requests(book, count)
        part = part.gather(book.random.permutation(len(part))).alias("json")
        faults_before = done * faulty // rows
        done += len(part)
        yield _add_faults(part, done * faulty // rows - faults_before, book.random)


@command
def sample(
    out: FilePath = "sample.records", *, rows: int = 1000, seed: int = 0, faulty: Limit = "1%", kind: str = "mixed"
) -> pl.DataFrame:
    """Writes a file of synthetic DSB JSON.

    The identifiers are made up, and every record says so in its status reason.

    Args:
        out: The file, or a folder to put `sample.records` in.
        rows: How many lines to write.
        seed: The same seed and arguments give the same file.
        faulty: How many of the lines are invalid: a count, or a share such as "1%".
        kind: `mixed` for ISIN and UPI records, `isins` for ISIN records alone, or `requests`.

    Returns:
        One row, with the `file` and its counts of `rows` and `faulty` rows.

    Raises:
        InputError: If an argument is out of range, or `kind` is none of these.

    Examples:
        >>> dsb_bulk.sample("sample.records", rows=200, faulty="5%").row(0)
        ('sample.records', 200, 10)
    """
    kind = one_of("--kind", kind, ("mixed", "isins", "requests"))
    share = threshold("--faulty", faulty)
    if rows < 1 or seed < 0:
        raise InputError("--rows must be at least 1, and --seed at least 0")
    faulty_rows = 0
    if share:
        asked_for = share.amount * rows if share.share else share.amount
        faulty_rows = min(round(asked_for), rows)
    path = Path(out)
    if path.is_dir() or not path.suffix:
        path /= "sample.records"
    with AtomicOutputs() as outputs, outputs.open(path) as file:
        write_lines(file, lines(rows, seed, faulty_rows, kind))
    return pl.DataFrame({"file": str(path), "rows": rows, "faulty": faulty_rows})
