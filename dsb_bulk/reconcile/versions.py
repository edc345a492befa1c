"""Stores checked rows as versions of their identifiers, and gives stored ones back as flat frames."""

from __future__ import annotations

from typing import NamedTuple

import polars as pl

from .. import contracts
from ..catalog import ISIN_LEVEL, UPI_LEVEL
from ..catalog.columns import HEADER, supplied
from ..columnar import any_not_null, concat_with_labels, conform, find_distinct, non_empty_columns, subset
from ..derive import references
from ..derive.parent import inherits
from ..pipeline.rows import ROW, to_working_frame
from ..rules.validate import SUPPLIED
from ..staging.parts import StagedPart, StagingArea
from ..store.columns import COMMON, IDENTITY, PER_ISIN, SET_COLUMNS, VERSIONS, columns_of, of_record
from ..store.database import Database
from ..store.rare import pack_rare
from .key_hashes import hash_current_keys, hash_records, hash_texts

col = pl.col

# A version's authority. The higher one wins, whatever their timestamps.
DSB = 1000
REPORTED_FIRDS = 500
#: A record in which release 0.1.0 merged venues' reports.
MERGED_FIRDS = 1
LOCAL = 0
#: A local ISIN that replaces another whose key has changed.
REPLACEMENT = -1

#: What a flat row needs to be stored as a version.
VERSION = {
    "record_id": pl.Int64(),
    "run": pl.Int32(),
    "source": pl.String(),
    "is_current": pl.Boolean(),
    "authority": pl.Int16(),
    "digest": pl.UInt64(),
}
_OF_LEVEL = {
    ISIN_LEVEL: ("attribute_set_id", *PER_ISIN),
    UPI_LEVEL: ("supplied", *HEADER, *columns_of(UPI_LEVEL)),
}
_KEYS = ["product_key", "current_key"]
_BESIDE_ATTRIBUTES = ("underlier", "supplied", "flat_layout", "unresolved_reason")
#: Short, as a hash takes its time by the byte.
_LABELS = {name: f"\x1f{index}=" for index, name in enumerate((*HEADER, *COMMON, *_BESIDE_ATTRIBUTES, "rare"))}


def _select_attribute_sets(isins: pl.DataFrame) -> pl.DataFrame:
    """Selects all that the parent of each ISIN depends on."""
    # An FX swap's parent follows from its legs, unless its record states all that the legs would.
    has_settlement = any_not_null(supplied("settlement_currency"), supplied("commodity_derivative_indicator"))
    has_pair = any_not_null(supplied("notional_currency")) & any_not_null(supplied("other_notional_currency"))
    states_all = has_pair & (has_settlement | ~inherits("settlement_currency"))
    has_currency = inherits("notional_currency") | col("flat_layout")
    return isins.select(
        *non_empty_columns(isins, (name for name in SET_COLUMNS if name not in PER_ISIN)),
        *_BESIDE_ATTRIBUTES,
        pl.when(has_currency).then("notional_currency").alias("notional_currency"),
        *(pl.when(~states_all).then(name).alias(name) for name in (references.NEAR, references.FAR)),
    )


def _list_supplied_fields(rows: pl.DataFrame) -> pl.DataFrame:
    """Notes which derived fields each swaption and FX swap came with, as it is completed again later."""
    supplied_names = pl.repeat(None, rows.height, dtype=pl.String, eager=True).alias("supplied")
    names = non_empty_columns(rows, SUPPLIED)
    if not names:
        return rows.with_columns(supplied_names)

    with_underlier = rows.select(references.has_otc_underlier().arg_true()).to_series()
    if len(with_underlier):
        labels = [pl.when(any_not_null(name)).then(pl.lit(name.removeprefix(supplied("")))) for name in names]
        listed = pl.concat_str(labels, separator=" ", ignore_nulls=True).replace("", None)
        supplied_names.scatter(with_underlier, rows[names][with_underlier].select(listed).to_series())
    return rows.with_columns(supplied_names)


class NewVersions(NamedTuple):
    """Versions in the columns of the store's tables. Making them needs no database, so a worker can do it."""

    #: The distinct attribute sets of the ISINs, each with the `attribute_hash` that finds the same set in the store.
    sets: pl.DataFrame
    #: An ISIN's `attribute_set_id` is still its row index in `sets`.
    by_level: dict[str, pl.DataFrame]
    #: The flat rows of the swaptions and FX swaps among them, by level.
    unresolved: dict[str, pl.DataFrame]

    def with_columns(self, *changes: pl.Expr) -> NewVersions:
        return self._replace(
            by_level={level: rows.with_columns(changes) for level, rows in self.by_level.items()},
            unresolved={level: rows.with_columns(changes) for level, rows in self.unresolved.items()},
        )

    def to_parts(self, area: StagingArea) -> dict[str, StagedPart]:
        """Stages the frames under names that `from_parts` knows."""
        parts = {"attribute_sets": area.stage(self.sets)}
        for level in self.by_level:
            parts[f"{level} versions"] = area.stage(self.by_level[level])
            parts[f"{level} unresolved"] = area.stage(self.unresolved[level])
        return parts

    @classmethod
    def from_parts(cls, parts: dict[str, StagedPart]) -> NewVersions:
        """Takes the frames that `to_parts` staged."""
        levels = [level for level in VERSIONS if f"{level} versions" in parts]
        return cls(
            sets=parts["attribute_sets"].take(),
            by_level={level: parts[f"{level} versions"].take() for level in levels},
            unresolved={level: parts[f"{level} unresolved"].take() for level in levels},
        )


def _find_attribute_sets(rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.Series]:
    """Returns the distinct attribute sets, and the index of each row's among them, which is null for a UPI."""
    is_isin = rows["level"] == ISIN_LEVEL
    if not is_isin.any():
        return pl.DataFrame(), pl.repeat(None, rows.height, dtype=pl.Int64, eager=True)

    of_rows = _select_attribute_sets(rows)
    first_rows, groups = find_distinct(of_rows.with_columns(rows["level"]))
    is_isin_group = is_isin[first_rows]
    filled = of_rows[non_empty_columns(of_rows, of_rows.columns)].with_columns(rows["product_code"])
    distinct = filled[first_rows.filter(is_isin_group)]

    sets = pack_rare(distinct, sorted(of_rows.columns))
    text = concat_with_labels(sets, {name: _LABELS[name] for name in sets.columns})
    index_of_group = (is_isin_group.cum_sum().cast(pl.Int64) - 1).set(~is_isin_group, None)
    return sets.with_columns(attribute_hash=hash_texts(text)), index_of_group[groups]


def _treat_as_local(versions: pl.DataFrame, is_local: pl.Series) -> pl.DataFrame:
    """Marks these versions as local. A local record whose mark was lost on the way is known by its identifier."""
    if not is_local.any():
        return versions
    versions = versions.with_columns(
        origin=pl.when(is_local).then(pl.lit("local")).otherwise("origin"),
        authority=pl.when(is_local).then(col("authority").clip(upper_bound=LOCAL)).otherwise("authority"),
    )
    if "parent_upi" not in versions:
        return versions
    # Its parent is ours to work out.
    return versions.with_columns(parent_upi=pl.when(~is_local).then("parent_upi"))


def _select_version_columns(rows: pl.DataFrame, level: str, is_wanted: pl.Series) -> pl.DataFrame:
    """Returns the wanted rows in the columns of their level's table."""
    names = list(dict.fromkeys((*VERSION, "underlier", *IDENTITY, *_OF_LEVEL[level])))
    part = subset(rows[["product_code", *_KEYS, *names]], is_wanted)
    stored = part[non_empty_columns(part, names)] if level == ISIN_LEVEL else pack_rare(part, names)

    hashes = hash_records(part)
    key_hash = pl.when(col("source") != "firds").then(hashes["hash"])
    stored = stored.with_columns(part["product_key"], key_hash=key_hash)
    if level == UPI_LEVEL:
        stored = stored.with_columns(hash_current_keys(part, hashes["hash"]))
    return _treat_as_local(stored, hashes["is_local"])


def shape_versions(rows: pl.DataFrame) -> NewVersions:
    """Splits flat rows into attribute sets and the rows of each level's table."""
    rows = rows.with_columns(underlier=references.underlier())
    sets, set_indexes = _find_attribute_sets(rows)
    rows = rows.with_columns(attribute_set_id=set_indexes)
    by_level = {}
    for level in VERSIONS:
        is_of_level = rows["level"] == level
        if is_of_level.any():
            by_level[level] = _select_version_columns(rows, level, is_of_level)
    return NewVersions(sets, by_level, {})


def prepare_versions(rows: pl.DataFrame) -> NewVersions:
    """Makes accepted records, which have the columns of `VERSION`, ready to be stored."""
    if rows.is_empty():
        return NewVersions(pl.DataFrame(), {}, {})
    is_local = col("origin") == "local"
    rows = _list_supplied_fields(rows).with_columns(
        authority=pl.when(is_local).then(col("authority").clip(upper_bound=LOCAL)).otherwise("authority"),
        # A local ISIN's parent is always ours to work out.
        parent_upi=pl.when(~is_local).then("parent_upi"),
    )
    contracts.RECORDS.enforce(rows)
    versions = shape_versions(rows)
    with_underlier = subset(rows, references.has_otc_underlier())
    unresolved = {level: subset(with_underlier, col("level") == level) for level in versions.by_level}
    return versions._replace(unresolved=unresolved)


class VersionWriter:
    """Stores the versions of one run, and numbers their attribute sets."""

    def __init__(self, db: Database) -> None:
        self._db = db
        self._last_set: int = db.value("last_attribute_set")

    def _number_attribute_sets(self, sets: pl.DataFrame) -> pl.Series:
        """Returns the number of each attribute set, and stores the new ones."""
        found = self._db.frame("find_attribute_sets", sets[["attribute_hash"]].with_row_index("row_index"))
        is_new = found["attribute_set_id"].is_null()
        ids = found["attribute_set_id"].fill_null(is_new.cum_sum().cast(pl.Int64) + self._last_set)
        self._db.insert("attribute_sets", subset(sets.with_columns(ids), is_new))
        self._last_set += int(is_new.sum())
        return ids

    def add(self, versions: NewVersions) -> None:
        """Stores versions with their attribute sets."""
        for level, rows in versions.by_level.items():
            if level == ISIN_LEVEL:
                rows = rows.with_columns(self._number_attribute_sets(versions.sets)[rows["attribute_set_id"]])
            self._db.insert(VERSIONS[level], rows)

    def replace(self, rows: pl.DataFrame, level: str) -> None:
        """Stores versions again, with other derived fields."""
        self._db.run("remove_versions", rows[["record_id"]], table=VERSIONS[level])
        self.add(shape_versions(rows))


def reenter_isins(db: Database, record_ids: pl.DataFrame) -> None:
    """Has these versions reconciled again, as if they had gone and come back."""
    db.run("reenter_isins", record_ids)


def read_versions(db: Database, level: str, record_ids: pl.DataFrame) -> pl.DataFrame:
    """Returns stored versions as they were before they were completed, so that they can be derived again."""
    stored = db.frame(f"read_{VERSIONS[level]}", record_ids, columns=of_record(level, *VERSION, "product_key"))
    came = col("supplied").str.split(" ")
    names = [name for name in (each.removeprefix(supplied("")) for each in SUPPLIED) if name in stored]
    stored = stored.with_columns(pl.when(came.list.contains(name)).then(name).alias(supplied(name)) for name in names)
    more = ROW | VERSION | {"supplied": pl.String(), "unresolved_reason": pl.String()}
    return to_working_frame(conform(stored, more), more).with_columns(col("flat_layout").fill_null(False))
