"""One run against the store: what its steps share."""

from __future__ import annotations

from datetime import UTC, date, datetime
from typing import NamedTuple

import polars as pl

from ..catalog.marks import NOT_UNDERSTOOD
from ..columnar import conform
from ..reference import Codesets
from ..staging.parts import StagedPart
from ..staging.pool import WorkerPool
from ..store import schema
from ..store.code_lists import read_code_lists, store_code_lists
from ..store.columns import VERSIONS
from ..store.database import Database
from ..store.file_log import FileLog
from ..store.meta import write_meta
from ..store.views import refresh_views
from ..version import TEMPLATES_DATE, code_version, deciding_version
from .key_hashes import define_hash_macros
from .ranking import rank_new_versions
from .versions import MERGED_FIRDS, REPORTED_FIRDS, NewVersions, VersionWriter

col = pl.col
NOT_CREATED = "no UPI of this product is stored, and none was to be created"
_FINDING = dict.fromkeys(
    ("identifier", "product", "rule", "attribute", "value", "message", "suggestion", "input"), pl.String()
) | {"record_id": pl.Int64(), "error": pl.Boolean(), "stamped": pl.Datetime("us")}
_CONCLUDED = _FINDING | {"late": pl.Boolean(), "expected": pl.String(), "firm": pl.Boolean()}
_FILE_FINDING = _FINDING | {"file_id": pl.Int32(), "file": pl.String(), "row": pl.Int64()}
_TIMESTAMP_IN_TEXT = r'(?i)last[ _]?update[ _]?date[ _]?time"\s*:\s*"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)(\.0+)?Z?"'
_HALF_A_ROW_GROUP = 61_440
_MOST_IN_A_SMALL_STORE = 5_000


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


def read_state(db: Database) -> StoreState:
    """Returns the state in which the last run left the store."""
    return StoreState(*db.row("store_state"))


def _with_timestamp(findings: pl.DataFrame) -> pl.DataFrame:
    """Adds the timestamp of each rejected row. Such a row may be too broken to parse, so its text is searched."""
    typed = col("input").str.extract(_TIMESTAMP_IN_TEXT)
    stamped = typed.str.replace(" ", "T").str.to_datetime("%Y-%m-%dT%H:%M:%S", strict=False, time_unit="us")
    return findings.with_columns(stamped=pl.when("error").then(stamped))


class StoreRun:
    """One run that writes to the store.

    With `whole_store`, or when the code or the lists have changed, it draws every conclusion afresh.
    """

    def __init__(
        self,
        db: Database,
        pool: WorkerPool,
        *,
        command: str,
        given_lists: Codesets | None,
        as_of: date | None,
        create: bool,
        whole_store: bool = False,
    ) -> None:
        self.db = db
        self.pool = pool
        self.has_given_lists = given_lists is not None
        before = read_state(db)
        self.before = before
        self.number = before.last_run + 1
        self.codesets = read_code_lists(db, None) if given_lists is None else given_lists
        # A version's digest is a hash by polars, which may change with its release.
        code = f"{deciding_version()} {pl.__version__}"
        concluded_with = f"{code} {self.codesets.fingerprint}"
        #: The conclusions were drawn with other code or other lists.
        self.is_stale = before.last_run > 0 and before.concluded_with != concluded_with
        self.has_new_code = self.is_stale and not (before.concluded_with or "").startswith(f"{code} ")
        # Release 0.1.0 did not note what it concluded with, and named its lists in another way.
        knows_lists = before.concluded_with is not None
        self.has_new_lists = knows_lists and before.last_codesets_version != self.codesets.fingerprint
        self.whole_store = whole_store or self.is_stale
        db.values |= {
            "run": self.number,
            "command": command,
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
        #: The crosswalk's columns that this run has added to the journal. Only new code can have any.
        self.new_answer_columns = schema.add_missing_answer_columns(db) if self.whole_store else []
        self.has_written_journal = False
        self._begin(concluded_with)
        self.files = FileLog(db)
        self.versions = VersionWriter(db)
        self.last_record = before.last_record
        #: Swaptions and FX swaps wait here, by level, until all other records are in.
        self.unresolved: dict[str, list[StagedPart]] = {level: [] for level in VERSIONS}
        #: Of each level, the versions up to this one have been ranked.
        self._ranked: dict[str, int] = dict.fromkeys(VERSIONS, db.values["last_concluded"])
        self._unranked: set[str] = set()

    def _begin(self, concluded_with: str) -> None:
        db = self.db
        if self.whole_store:
            schema.set_conclusions_aside(db)
            refresh_views(db, force=True)
        if self.before.concluded_with != concluded_with:
            write_meta(db, "concluded_with", concluded_with)
        if self.has_given_lists:
            store_code_lists(db, self.codesets)
        db.run(
            "begin_run",
            code_version=code_version(),
            codesets_version=self.codesets.fingerprint,
            templates_date=TEMPLATES_DATE,
        )
        define_hash_macros(db)
        self._clear_changes()

    def _clear_changes(self) -> None:
        self.db.run("begin_concluding")
        self.db.run("define_changes")

    def start_again(self) -> None:
        """Forgets what has been reconciled so far, so that what is added next is like a night of its own."""
        for kind, name in self.db.run("temporary_objects").fetchall():
            self.db.run(f'DROP {kind} temp."{name}"')
        self.db.values |= {"whole_store": False, "last_record": self.last_record, "last_concluded": self.last_record}
        self._ranked = dict.fromkeys(VERSIONS, self.last_record)
        # What comes next may be large.
        self.db.plan_for(small_tables=False)
        self.db.use_all_threads()
        self._clear_changes()

    @property
    def _is_small(self) -> bool:
        return self.last_record <= _MOST_IN_A_SMALL_STORE

    def fit_database_to_size(self) -> None:
        """Spares a small store DuckDB's threads and careful planning, which take longer than its steps do."""
        self.db.plan_for(small_tables=self._is_small)
        if self._is_small:
            self.db.use_one_thread()
        else:
            self.db.use_all_threads()

    def number_records(self, count: int) -> pl.Series:
        """Returns the `record_id`s of so many new records."""
        self.last_record += count
        if not self._is_small:
            self.db.plan_for(small_tables=False)
        return pl.int_range(self.last_record - count + 1, self.last_record + 1, eager=True).alias("record_id")

    def add_versions(self, versions: NewVersions) -> None:
        """Stores versions, and notes which of them must be ranked and completed."""
        self.versions.add(versions)
        self._unranked.update(versions.by_level)
        for level, rows in versions.unresolved.items():
            self.unresolved[level].append(self.pool.area.stage_copy(rows))

    def add_findings(self, findings: pl.DataFrame, *, late: bool) -> None:
        """Stores findings about records. A `late` one depends on another record."""
        if findings.height:
            self.db.insert("findings", conform(_with_timestamp(findings).with_columns(late=late), _CONCLUDED))

    def add_file_findings(self, findings: pl.DataFrame) -> None:
        """Stores findings that checking a stored record could not give again."""
        if findings.height:
            self.db.insert("notices", conform(_with_timestamp(findings), _FILE_FINDING))

    def rank_versions(self, *, everywhere: bool = False) -> None:
        """Decides the current version of each identifier that has come since the last time, or is in `to_rank`."""
        for level in VERSIONS:
            if everywhere or level in self._unranked:
                rank_new_versions(self.db, level, self._ranked[level])
                self._ranked[level] = self.last_record
        self._unranked.clear()
        if everywhere:
            self.db.run("clear_to_rank")

    def close(self, *, repeats_run: int | None = None) -> None:
        """Completes the run's entry in the log with its counts of rows."""
        self.db.run(
            "close_run",
            repeats_run=repeats_run,
            rows_read=sum(file.rows_read for file in self.files.files),
            rows_rejected=sum(file.rows_rejected for file in self.files.files),
        )

    def spare_full_row_groups(self) -> None:
        """Keeps the commit of a large run from writing four or five nights' rows again to save one row group.

        Merging is worth it for the small row groups of a small run, and for the gaps that copies of records leave.
        """
        rows_read = sum(file.rows_read for file in self.files.files)
        rows_kept = self.db.value("count_new_records", first=self.before.last_record)
        if rows_kept >= max(_HALF_A_ROW_GROUP, rows_read * 3 // 4):
            self.db.spare_full_row_groups()
