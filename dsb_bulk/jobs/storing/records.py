"""Takes checked rows into the store, and gives stored ones back as flat frames."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date

import polars as pl

from ... import schemas
from ...catalog import ISIN_LEVEL, UPI_LEVEL
from ...catalog.columns import HEADER, supplied
from ...columnar import (
    any_not_null,
    concat_with_labels,
    conform,
    find_distinct,
    non_empty_columns,
    subset,
)
from ...derive import references
from ...derive.parent import inherits
from ...pipeline.rows import ROW, to_working_frame
from ...rules.validate import SUPPLIED
from ...store.gateway import Gateway
from ...store.rare import pack_rare
from ...store.schema import COMMON, IDENTITY, PER_ISIN, TERMS, columns_of, of_isin, of_upi, quoted

col = pl.col
TABLES = {ISIN_LEVEL: "isins", UPI_LEVEL: "upis"}
#: A record of the DSB outranks any report from a venue, and a fuller report an emptier one. Local ones rank last.
_DSB_AUTHORITY = 1000
_STORED = (
    "version",
    "run",
    "authority",
    "file_date",
    "file_rank",
    "source",
    "file",
    "row",
    "digest",
    "input",
    "reference",
)
_KEYS = ["product_key", "current_key"]
_CURRENT_HASH = "hashed(coalesce(current_key, product_key)) AS current_hash"
_BESIDE_TERMS = ("reference", "supplied", "flat_layout", "unresolved_reason")
#: Short, as a hash takes its time by the byte. Stored terms are found by them, so they are part of the format.
_TERM_LABELS = {name: f"\x1f{place}=" for place, name in enumerate((*HEADER, *COMMON, *_BESIDE_TERMS, "rare"))}
CHANGE = "version, run, identifier, origin, status, key_hash"


@dataclass(frozen=True)
class Provenance:
    source: str
    file: str | None = None
    file_date: date | None = None
    file_rank: int | None = None


def stored_columns(level: str, *more: str) -> str:
    """What `as_rows` needs, from `ledger.upis AS v`, or from `ledger.isins AS v JOIN ledger.terms AS t`."""
    names = (*HEADER, *IDENTITY, *columns_of(level), "version", "source", *more)
    return f"{of_isin(names)}, t.supplied, v.terms_id" if level == ISIN_LEVEL else f"{of_upi(names)}, v.supplied"


def as_rows(stored: pl.DataFrame) -> pl.DataFrame:
    """Dependent records as they were before they were stored, so that they can be derived again."""
    came = col("supplied").str.split(" ")
    names = [name for name in (each.removeprefix(supplied("")) for each in SUPPLIED) if name in stored]
    stored = stored.with_columns(pl.when(came.list.contains(name)).then(name).alias(supplied(name)) for name in names)
    extra = {"version": pl.Int64(), "terms_id": pl.Int64(), "source": pl.String()}
    return to_working_frame(stored, ROW | extra).with_columns(flat_layout=False)


def referenced(db: Gateway, identifiers: pl.Series) -> pl.DataFrame:
    upi = [name for name in references.REFERENCED if name != "expiry_date"]
    found = db.frame("referenced", identifiers.to_frame(), of_isin=of_isin(references.REFERENCED), of_upi=of_upi(upi))
    return conform(found, references.REFERENCED)


def successors(db: Gateway, identifiers: pl.Series) -> pl.DataFrame:
    """Those of the identifiers that have given way, each with the one that it resolves to."""
    return db.frame(
        "SELECT identifier, superseded_by FROM superseded WHERE identifier IN (FROM batch)", identifiers.to_frame()
    )


def underliers(db: Gateway, identifiers: pl.Series) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The stored records that a request means by these identifiers, and the `successors` among them."""
    renamed = successors(db, identifiers)
    return referenced(db, pl.concat([identifiers, renamed["superseded_by"]])), renamed


def _terms_of(isins: pl.DataFrame) -> pl.DataFrame:
    # An FX swap's parent follows from its legs, unless its record states all that the legs would.
    settled = any_not_null(supplied("settlement_currency"), supplied("commodity_derivative_indicator")) | ~inherits(
        "settlement_currency"
    )
    stated = any_not_null(supplied("notional_currency")) & any_not_null(supplied("other_notional_currency")) & settled
    return isins.select(
        *non_empty_columns(isins, (name for name in TERMS if name not in PER_ISIN)),
        *_BESIDE_TERMS,
        pl.when(inherits("notional_currency") | col("flat_layout"))
        .then("notional_currency")
        .alias("notional_currency"),
        *(pl.when(~stated).then(name).alias(name) for name in (references.NEAR, references.FAR)),
    )


class Intake:
    """Numbers and stores the versions and terms of one run."""

    def __init__(self, db: Gateway) -> None:
        self.db = db
        self.last_version: int = db.value(
            "SELECT coalesce(greatest((SELECT max(version) FROM ledger.isins), (SELECT max(version) FROM ledger.upis), "
            "(SELECT max(version) FROM ledger.findings)), 0)"
        )
        self.last_terms: int = db.value("SELECT coalesce(max(terms_id), 0) FROM ledger.terms")
        #: Versions up to this one have been ranked.
        self._ranked = self.last_version

    def _terms_ids(self, rows: pl.DataFrame) -> pl.Series:
        """Null for a UPI."""
        is_isin = rows["level"] == ISIN_LEVEL
        if not is_isin.any():
            return pl.repeat(None, rows.height, dtype=pl.Int64, eager=True)
        terms = _terms_of(rows)
        first, group = find_distinct(terms.with_columns(rows["level"]))
        of_isins = is_isin[first]
        distinct = terms[non_empty_columns(terms, terms.columns)].with_columns(rows["product_code"])
        distinct = distinct[first.filter(of_isins)]
        terms = pack_rare(distinct, sorted(terms.columns))
        # The hash of this text finds the same terms in the store.
        text = concat_with_labels(terms, {name: _TERM_LABELS[name] for name in terms.columns}, distinct["product_code"])
        found = self.db.frame("find_terms", text.to_frame("text").with_row_index("place"))
        is_new = found["terms_id"].is_null()
        ids = found["terms_id"].fill_null(is_new.cum_sum().cast(pl.Int64) + self.last_terms)
        if new := is_new.sum():
            self.db.insert(
                "ledger.terms",
                subset(terms.with_columns(ids, found["terms_hash"]), is_new).rename(
                    {"unresolved_reason": "obstacle"}, strict=False
                ),
            )
            self.last_terms += int(new)
        return ids[(of_isins.cum_sum().cast(pl.Int64) - 1).set(~of_isins, None)][group]

    def add(self, rows: pl.DataFrame, origin: Provenance) -> pl.DataFrame:
        """Stores accepted records, and returns them with their `version` and `terms_id`."""
        dependent = references.is_dependent()
        came = [
            pl.when(any_not_null(name)).then(pl.lit(name.removeprefix(supplied(""))))
            for name in non_empty_columns(rows, SUPPLIED)
        ]
        local = col("origin") == "local"
        known = (
            pl.sum_horizontal(any_not_null(name) for name in non_empty_columns(rows, TERMS) or ["level"])
            + col("unresolved_reason").is_null() * 100
        )
        rows = rows.with_columns(
            version=pl.int_range(pl.len()) + self.last_version + 1,
            reference=references.underlier(),
            supplied=pl.lit(None, pl.String),
            authority=pl.when(local).then(0).otherwise(1 + known if origin.source == "firds" else _DSB_AUTHORITY),
            # A local ISIN's parent is always ours to work out.
            parent_upi=pl.when(~local).then("parent_upi"),
            run=pl.lit(self.db.values["run"]),
            **{name: pl.lit(value) for name, value in vars(origin).items()},
        )
        self.last_version += rows.height
        if came:
            rows = rows.with_columns(
                supplied=pl.when(dependent).then(pl.concat_str(came, separator=" ", ignore_nulls=True))
            )
        schemas.enforce(schemas.Records, rows)
        rows = rows.with_columns(terms_id=self._terms_ids(rows))
        # The hash only spares the history a copy of the same record, so it need not outlast a release of polars.
        digest = col("input").hash() ^ col("product_key").hash(1) ^ col("terms_id").hash(2)
        self._insert(rows.with_columns(digest=digest))
        return rows

    def _insert(self, rows: pl.DataFrame) -> None:
        for level, table in TABLES.items():
            if not (wanted := rows["level"] == level).any():
                continue
            own = ("terms_id", *PER_ISIN) if level == ISIN_LEVEL else ("supplied", *HEADER, *columns_of(level))
            names = list(dict.fromkeys((*_STORED, *IDENTITY, *own)))
            part = subset(rows[["product_code", *_KEYS, *names]], wanted)
            stored = part[non_empty_columns(part, names)] if level == ISIN_LEVEL else pack_rare(part, names)
            columns = quoted((*stored.columns, "product_key")) + ("" if level == ISIN_LEVEL else f", {_CURRENT_HASH}")
            self.db.run("add_versions", stored.hstack(part[_KEYS]), table=table, columns=columns)

    def rank(self) -> None:
        """Decides the current version of every identifier that has come since the last time."""
        for table in TABLES.values() if self.last_version > self._ranked else ():
            self.db.run("rank_versions", table=table, since=self._ranked)
            if self.db.value("SELECT count(*) FROM ranked"):
                retired = CHANGE + (", terms_id, parent_upi" if table == "isins" else "")
                self.db.run("settle_versions", table=table, since=self._ranked, retired=retired)
        self._ranked = self.last_version
