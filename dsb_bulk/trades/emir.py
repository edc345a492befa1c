"""EMIR trade reports in ISO 20022 (auth.030.001.03 and .04), streamed."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import partial
from itertools import chain

import polars as pl

from ..errors import InputError
from ..firds.markup import decode_text, read_plain_markup
from ..readers.limits import MAX_LINE_BYTES
from ..readers.sources import Source
from ..readers.text import read_start
from .batches import TRADE, ReadTradesTask, TradeBatch

col = pl.col
_VERSIONS = ("03", "04")
_LEGS = {"": "TxData/NtnlAmt/FrstLeg", "other_": "TxData/NtnlAmt/ScndLeg"}
#: Whole paths below `Rpt/<action>/CmonTradData`, as the same names also stand under the underlier, the prior trade and
#: other payments. Where a field has two, the first that the report has counts.
_PATHS = {
    "trade": ("TxData/TxId/UnqTxIdr", "TxData/TxId/Prtry/Id"),
    "isin": ("CtrctData/PdctId/ISIN",),
    "upi": ("CtrctData/PdctId/UnqPdctIdr/Id",),
    "asset_class": ("CtrctData/AsstClss",),
    "contract_type": ("CtrctData/CtrctTp",),
    "classification_type": ("CtrctData/PdctClssfctn",),
    "settlement_currency": ("CtrctData/SttlmCcy/Ccy",),
    "other_settlement_currency": ("CtrctData/SttlmCcyScndLeg/Ccy",),
    "delivery_type": ("TxData/DlvryTp",),
    **{f"{side}notional_currency": (f"{leg}/Amt/Amt/@Ccy", f"{leg}/Ccy") for side, leg in _LEGS.items()},
    **{f"{side}scheduled_amounts": (f"{leg}/SchdlPrd/Amt/Amt",) for side, leg in _LEGS.items()},
}
_STEPS = {path: ["Rpt", "*", "CmonTradData", *path.split("/")] for path in chain.from_iterable(_PATHS.values())}
_NAMES = pl.Enum(sorted({"other", *chain.from_iterable(_STEPS.values())}))
_DEEPEST = max(map(len, _STEPS.values()))


def is_trade_report(source: Source) -> bool:
    return bool(re.search(r"xsd:auth\.030\.|[<:]DerivsTradRpt\b", read_start(source)))


def _require_version(source: Source) -> None:
    found = re.search(r"xsd:auth\.030\.001\.(\d+)", read_start(source))
    if not found or found[1] not in _VERSIONS:
        stated = f"is auth.030.001.{found[1]}" if found else "has no auth.030 namespace"
        raise InputError(f"{source.name}: {stated}; only auth.030.001.03 and .04 can be read")


def _split_tags(markup: str) -> pl.DataFrame:
    """Each tag with the `text` up to the next one, and the `depth` after it."""
    tags = pl.Series([markup]).str.split("<").explode().slice(1).to_frame("text")
    closes = col("text").str.starts_with("/")
    return tags.with_columns(closes=closes, depth=(1 - 2 * closes.cast(pl.Int32)).cum_sum())


def _split_reports(source: Source) -> Iterator[pl.DataFrame]:
    """The tags of whole reports. The children of `TradData` are at depth 1."""
    rest, started = "", False
    for piece in read_plain_markup(source, keep_attribute="Ccy"):
        rest += piece
        if not started and "<TradData>" in rest:
            rest, started = rest.partition("<TradData>")[2], True
        if started and "</" in rest:
            tags = _split_tags(rest)
            if len(ends := (tags["depth"] == 0).arg_true()):
                yield tags.head(ends[-1] + 1)
                rest = ("<" + tags["text"].slice(ends[-1] + 1)).str.join("").item()
        if len(rest) > MAX_LINE_BYTES:
            raise InputError(f"{source.name}: has a report of over {MAX_LINE_BYTES >> 20} MiB, which is the limit")
    if not started:
        raise InputError(f"{source.name}: has no TradData element")


def _is_at(steps: list[str]) -> pl.Expr:
    on_path = (col(f"level{depth}") == name for depth, name in enumerate(steps, 1) if name != "*")
    return pl.all_horizontal(col("depth") == len(steps), *on_path)


def _read_reports(file: str, tags: pl.DataFrame, rows_before: int, *, as_book: bool) -> TradeBatch:
    name = col("text").str.split_exact(">", 0).struct.field("field_0").cast(_NAMES, strict=False).fill_null("other")
    elements = tags.filter(~col("closes"), col("depth").is_between(1, _DEEPEST)).with_columns(name=name)
    elements = elements.with_columns(
        pl.when(col("depth") == depth).then("name").forward_fill().alias(f"level{depth}")
        for depth in range(1, _DEEPEST + 1)
    )
    elements = elements.with_columns(row=_is_at(["Rpt"]).cast(pl.Int64).cum_sum() + rows_before)
    reports = elements.filter(_is_at(["Rpt"])).select("row")
    content = decode_text(col("text").str.splitn(">", 2).struct.field("field_1"))
    for path, steps in _STEPS.items():
        values = elements.select("row", "text").filter(elements.select(_is_at(steps)).to_series())
        # A schedule has many amounts. Any other element that comes twice shows as a value that fits nothing.
        values = values.select("row", content.alias(path)).drop_nulls().group_by("row").agg(col(path).str.join(";"))
        reports = reports.join(values, "row", "left", maintain_order="left")
    typed = reports.select("row", **{field: pl.coalesce(paths) for field, paths in _PATHS.items()})
    trades = typed.with_columns(col("isin", "upi").str.to_uppercase(), fault=pl.lit(None, pl.String))
    if as_book:
        return TradeBatch(file, "auth.030", trades[list(TRADE)], typed["trade", "isin", "upi"])
    return TradeBatch(file, "auth.030", trades.select(*TRADE, pl.exclude(*TRADE)))


def read_reports(source: Source, *, as_book: bool) -> Iterator[ReadTradesTask]:
    """One row for each `Rpt`, whatever its action. `row` is its ordinal."""
    _require_version(source)
    rows_before = 0
    for tags in _split_reports(source):
        if count := tags.filter(col("depth") == 1, col("text").str.starts_with("Rpt>")).height:
            yield partial(_read_reports, source.name, tags, rows_before, as_book=as_book)
            rows_before += count
