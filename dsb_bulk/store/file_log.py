"""The files of a run: which are passed over, and where each stands in the order of loading."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from datetime import date
from pathlib import Path
from typing import NamedTuple

import polars as pl

from .contents import ContentLog
from .database import Database

DATE_IN_PATH = re.compile(r"(?<!\d)(20\d\d)-?(\d\d)-?(\d\d)(?!\d)")


class DatedPath(NamedTuple):
    day: date
    #: The path with a mark in place of its day, which all files of a daily series share.
    series: str


def find_date(path: str) -> DatedPath | None:
    """Returns the last date in a path. The DSB names a daily file by its day, and users name folders so."""
    for found in reversed(list(DATE_IN_PATH.finditer(path))):
        try:
            return DatedPath(date(*map(int, found.groups())), DATE_IN_PATH.sub("<date>", path))
        except ValueError:
            continue
    return None


def _day_of(path: str) -> date | None:
    dated = find_date(path)
    return dated.day if dated else None


def _full_path(name: str) -> str | None:
    """Returns the absolute path as text that the store can hold, even if the working folder's name is not UTF-8."""
    if name.startswith("<"):
        return None
    return os.fsencode(os.path.abspath(name)).decode(errors="backslashreplace")


class _EarlierReading(NamedTuple):
    file_id: int
    file: str
    full_path: str | None
    sha256: str
    read_with: str | None
    file_rank: int
    withdrawn: bool


@dataclass
class LoggedFile:
    """A row of `file_log`."""

    file_id: int
    file: str
    full_path: str | None
    sha256: str | None
    read_with: str
    file_date: date | None
    file_rank: int | None
    skipped: bool = False
    rows_read: int = 0
    rows_rejected: int = 0
    has_samples: bool = False
    has_real_records: bool = False


class FileLog:
    """The files that one run is given, beside what earlier runs have read."""

    def __init__(self, db: Database) -> None:
        self._db = db
        self.files: list[LoggedFile] = []
        #: Those that were passed over because a run that read them was undone.
        self.withdrawn: list[str] = []
        #: Archives that were read without some of their members, for the same reason.
        self.partly_withdrawn: list[str] = []
        self.contents = ContentLog(db)
        self._by_name: dict[tuple[str, date | None], list[_EarlierReading]] = {}
        for reading in map(_EarlierReading._make, db.run("earlier_readings").fetchall()):
            self._by_name.setdefault((Path(reading.file).name, _day_of(reading.file)), []).append(reading)

    def has_seen(self, name: str) -> bool:
        """Tells whether an earlier run has read a file of this name and day."""
        return (Path(name).name, _day_of(name)) in self._by_name

    def _find_same_file(self, name: str, full_path: str | None, sha256: str | None) -> _EarlierReading | None:
        """Returns the last reading of this content under this name, unless another file has had the name since."""
        namesakes = self._by_name.get((Path(name).name, _day_of(name)), [])
        in_place = [each for each in namesakes if each.full_path == full_path or each.file == name]
        # Where nothing was read from this path, a file that is gone from another may have been moved here.
        moved = [each for each in namesakes if not os.path.exists(each.full_path or each.file)]
        for reading in reversed(in_place or moved):
            if reading.sha256 == sha256:
                return reading
            if not reading.withdrawn:
                return None
        return next((each for each in reversed(namesakes) if each.withdrawn and each.sha256 == sha256), None)

    def _append(self, name: str, sha256: str | None, read_with: str) -> LoggedFile:
        file_id = self._db.values["last_file"] + len(self.files) + 1
        file = LoggedFile(file_id, name, _full_path(name), sha256, read_with, _day_of(name), file_rank=file_id)
        self.files.append(file)
        return file

    def _skip(self, file: LoggedFile, *, withdrawn: bool) -> None:
        file.skipped = True
        file.file_rank = None
        if withdrawn:
            self.withdrawn.append(file.file)

    def add(
        self,
        name: str,
        sha256: str | None,
        read_with: str,
        hash_contents: Callable[[], Sequence[str]],
        *,
        force: bool = False,
    ) -> tuple[LoggedFile, frozenset[int]]:
        """Logs a file of records, and decides how much of it is to be read.

        Args:
            name: The file as the user named it.
            sha256: The hash of its bytes; None for a frame.
            read_with: The readers' version and the reading options.
            hash_contents: Gives the hash of each stream that is packed in the file. It is called only if needed.
            force: Read all of it, even if it is unchanged or was withdrawn.

        Returns:
            Its entry, which is `skipped` if the store has it as it would be read now, or it was withdrawn.
            And the places of the withdrawn streams in an archive that is read for its other members.
        """
        file = self._append(name, sha256, read_with)
        if sha256 is None:
            return file, frozenset()

        withdrawn = frozenset() if force else self.contents.withdrawn
        earlier = self._find_same_file(name, file.full_path, sha256)
        if earlier:
            file.file_rank = earlier.file_rank
            if not force and (earlier.withdrawn or earlier.read_with == read_with):
                self._skip(file, withdrawn=earlier.withdrawn)
                return file, frozenset()
            # This reading replaces the earlier one, so it must deliver all that the earlier one did.
            withdrawn &= self.contents.left_out_of(earlier.file_id)

        if not withdrawn:
            return file, frozenset()

        packed = self.contents.find(sha256, hash_contents)
        streams = packed or [sha256]
        left_out = self.contents.places_of(withdrawn, sha256, streams)
        if len(left_out) == len(streams):
            self._skip(file, withdrawn=True)
        elif left_out:
            self.partly_withdrawn.append(name)
        if left_out:
            self.contents.add(file.file_id, sha256, packed, left_out, skipped=file.skipped)
        return file, left_out

    def add_contents(self, file: LoggedFile, hash_contents: Callable[[], Sequence[str]]) -> None:
        """Logs the streams of a file that has been read whole. Reading it has given their hashes."""
        if file.sha256 is not None:
            self.contents.add(file.file_id, file.sha256, self.contents.find(file.sha256, hash_contents), frozenset())

    def add_requests(self, name: str, sha256: str | None) -> LoggedFile:
        """Logs a file of requests. It is answered every time, so it is never skipped."""
        return self._append(name, sha256, "")

    def save(self) -> None:
        """Writes the run's files into the store."""
        if self.files:
            rows = pl.DataFrame(map(asdict, self.files), infer_schema_length=None)
            self._db.insert("file_log", rows.with_columns(run=self._db.values["run"]))
        self.contents.save()

    def find_repeated_run(self) -> int | None:
        """Returns the run before, if this one was given the same files and has skipped them all: a retry."""
        if not self.files or not all(file.skipped for file in self.files):
            return None
        ours = sorted(f"{Path(file.file).name} {file.sha256} {file.read_with}" for file in self.files)
        for run, theirs in self._db.run("files_of_last_run").fetchall():
            if sorted(theirs) == ours:
                return run
        return None
