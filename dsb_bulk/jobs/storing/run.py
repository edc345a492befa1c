"""One run against the store: what its steps share."""

from __future__ import annotations

from datetime import UTC, date, datetime
from typing import NamedTuple

import polars as pl

from ...catalog import ISIN_LEVEL, UPI_LEVEL
from ...catalog.marks import NOT_UNDERSTOOD
from ...columnar import conform
from ...rules.identifiers import UPI_ALPHABET
from ...store import schema
from ...store.columns import VERSIONS
from ...store.files import FileLog
from ...store.gateway import Gateway
from ...version import TEMPLATES_DATE, code_version
from ..job import Job
from ..lists import lists_of, remember_lists
from ..workers import Pace
from .versions import MERGED_FIRDS, REPORTED_FIRDS, NewVersions, VersionWriter

col = pl.col
NOT_CREATED = "no UPI of this product is stored, and none was to be created"
_FINDING = dict.fromkeys(
    ("identifier", "product", "rule", "attribute", "value", "message", "suggestion", "input"), pl.String()
) | {"record_id": pl.Int64(), "error": pl.Boolean(), "stamped": pl.Datetime("us")}
_CONCLUDED = _FINDING | {"late": pl.Boolean(), "expected": pl.String(), "firm": pl.Boolean()}
_NOTICE = _FINDING | {"file_id": pl.Int32(), "file": pl.String(), "row": pl.Int64()}
_LEFT_COLUMNS = {ISIN_LEVEL: "identifier, key_hash, attribute_set_id, parent_upi", UPI_LEVEL: "identifier, key_hash"}


class StoreState(NamedTuple):
    """The store as the last run left it."""

    last_run: int
    last_as_of: date | None
    last_created_parents: bool | None
    ever_created_parents: bool | None
    last_codesets_version: str | None
    #: The versions of the code, of polars and of the lists that the conclusions were drawn with.
    concluded_with: str | None
    last_file: int
    last_record: int


def read_state(db: Gateway) -> StoreState:
    return StoreState(*db.run("store_state").fetchall()[0])


def _with_timestamp(findings: pl.DataFrame) -> pl.DataFrame:
    """A rejected row may be too broken to parse, so its timestamp is looked for in its text."""
    typed = col("input").str.extract(
        r'(?i)last[ _]?update[ _]?date[ _]?time"\s*:\s*"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)(\.0+)?Z?"'
    )
    stamped = typed.str.replace(" ", "T").str.to_datetime("%Y-%m-%dT%H:%M:%S", strict=False, time_unit="us")
    return findings.with_columns(stamped=pl.when("error").then(stamped))


class Run:
    """With `whole_store`, or when the code or the lists have changed, every conclusion is drawn afresh."""

    def __init__(self, job: Job, db: Gateway, *, as_of: date | None, create: bool, whole_store: bool = False) -> None:
        self.job, self.db = job, db
        self.before = before = read_state(db)
        self.number = before.last_run + 1
        self.codesets = job.codesets = job.codesets if job.given_lists else lists_of(db, None)
        # A version's digest is a hash by polars, which may change with its release.
        concluded_with = f"{code_version()} {pl.__version__} {self.codesets.fingerprint}"
        self.is_stale = before.last_run > 0 and before.concluded_with != concluded_with
        self.whole_store = whole_store or self.is_stale
        db.values |= {
            "run": self.number,
            "command": job.command,
            "now": datetime.now(UTC).replace(tzinfo=None, microsecond=0),
            "as_of": as_of or date.today(),
            "create": create,
            "whole_store": self.whole_store,
            "last_run": before.last_run,
            "last_file": before.last_file,
            "last_record": before.last_record,
            "last_concluded": 0 if self.whole_store else before.last_record,
            "not_created": NOT_CREATED,
            "not_understood": NOT_UNDERSTOOD,
            "merged_firds": MERGED_FIRDS,
            "reported_firds": REPORTED_FIRDS,
        }
        self._begin(concluded_with)
        self.files, self.versions = FileLog(db), VersionWriter(db)
        self.last_record = before.last_record
        #: Records that rest on others wait here until all others are in.
        self.dependents = {level: job.spool() for level in VERSIONS}
        #: Of each level, the versions up to this one have been ranked.
        self._ranked: dict[str, int] = dict.fromkeys(VERSIONS, db.values["last_concluded"])
        self._unranked: set[str] = set()

    @property
    def pace(self) -> Pace:
        return self.job.pace

    def _begin(self, concluded_with: str) -> None:
        db = self.db
        if self.whole_store:
            schema.set_conclusions_aside(db)
            schema.refresh_views(db, force=True)
        if self.before.concluded_with != concluded_with:
            schema.write_meta(db, "concluded_with", concluded_with)
        if self.job.given_lists:
            remember_lists(db, self.codesets)
        versions = {"code_version": code_version(), "codesets_version": self.codesets.fingerprint}
        db.run("begin_run", templates_date=TEMPLATES_DATE, **versions)
        self._clear_changes()

    def _clear_changes(self) -> None:
        self.db.run("begin_concluding", alphabet=list(UPI_ALPHABET))
        self.db.run("define_changes")

    def start_again(self) -> None:
        """After conclusions have been drawn: what is added from here on is concluded like a night of its own."""
        for kind, name in self.db.run("temporary_objects").fetchall():
            self.db.run(f'DROP {kind} temp."{name}"')
        self.db.values |= {"whole_store": False, "last_record": self.last_record, "last_concluded": self.last_record}
        self._ranked = dict.fromkeys(VERSIONS, self.last_record)
        self._clear_changes()

    def number_records(self, count: int) -> pl.Series:
        self.last_record += count
        return pl.int_range(self.last_record - count + 1, self.last_record + 1, eager=True).alias("record_id")

    def add_versions(self, versions: NewVersions) -> None:
        self.versions.add(versions)
        self._unranked.update(versions.by_level)
        for level, rows in versions.dependents.items():
            self.dependents[level].append(rows)

    def add_findings(self, findings: pl.DataFrame, *, late: bool) -> None:
        if findings.height:
            self.db.insert("findings", conform(_with_timestamp(findings).with_columns(late=late), _CONCLUDED))

    def add_notices(self, findings: pl.DataFrame) -> None:
        if findings.height:
            self.db.insert("notices", conform(_with_timestamp(findings), _NOTICE))

    def rank_versions(self, *, everywhere: bool = False) -> None:
        """Decides the current version of each identifier that has come since the last time, or is in `to_rank`."""
        for level, table in VERSIONS.items():
            if not (everywhere or level in self._unranked):
                continue
            names = {"table": table, "level": level, "ranked": self._ranked[level]}
            if self.db.value("find_contested", prefix="EZ" if level == ISIN_LEVEL else "QZ", **names):
                self.db.run("merge_copies", **names)
                self.db.run("rank_versions", left_columns=_LEFT_COLUMNS[level], **names)
            self.db.run("add_local_records", **names)
            self._ranked[level] = self.last_record
        self._unranked.clear()
        if everywhere:
            self.db.run("DELETE FROM to_rank")
