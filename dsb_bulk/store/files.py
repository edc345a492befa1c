"""The files of a run: which are passed over, and where each stands in the order of loading."""

from __future__ import annotations

import os
import re
from dataclasses import asdict, dataclass
from datetime import date
from pathlib import Path
from typing import NamedTuple

import polars as pl

from .gateway import Gateway

DATE_IN_PATH = re.compile(r"(?<!\d)(20\d\d)-?(\d\d)-?(\d\d)(?!\d)")


class DatedPath(NamedTuple):
    day: date
    #: The path with a mark in place of its day, which all files of a daily series share.
    series: str


def find_date(path: str) -> DatedPath | None:
    """The DSB names a daily file by its day, and users name folders so. The date nearest the end counts."""
    for found in reversed(list(DATE_IN_PATH.finditer(path))):
        try:
            return DatedPath(date(*map(int, found.groups())), DATE_IN_PATH.sub("<date>", path))
        except ValueError:
            continue
    return None


def _day_of(path: str) -> date | None:
    return dated.day if (dated := find_date(path)) else None


class _EarlierReading(NamedTuple):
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
    def __init__(self, db: Gateway) -> None:
        self._db = db
        self.files: list[LoggedFile] = []
        #: Those that were passed over because a run that read them was undone.
        self.withdrawn: list[str] = []
        self._by_name: dict[tuple[str, date | None], list[_EarlierReading]] = {}
        for reading in map(_EarlierReading._make, db.run("earlier_readings").fetchall()):
            self._by_name.setdefault((Path(reading.file).name, _day_of(reading.file)), []).append(reading)

    def has_seen(self, name: str) -> bool:
        return (Path(name).name, _day_of(name)) in self._by_name

    def _find_same_file(self, name: str, full_path: str | None, sha256: str | None) -> _EarlierReading | None:
        """The last reading of this content under this name, unless another file has had the name since."""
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

    def add(self, name: str, sha256: str | None, read_with: str, *, force: bool = False) -> LoggedFile:
        """Without `force`, it is `skipped` if the store has it as it would be read now, or it was withdrawn."""
        file_id = self._db.values["last_file"] + len(self.files) + 1
        full_path = None if name.startswith("<") else os.path.abspath(name)
        file = LoggedFile(file_id, name, full_path, sha256, read_with, _day_of(name), file_rank=file_id)
        self.files.append(file)
        if earlier := self._find_same_file(name, full_path, sha256):
            file.skipped = not force and (earlier.withdrawn or earlier.read_with == read_with)
            file.file_rank = None if file.skipped else earlier.file_rank
            if file.skipped and earlier.withdrawn:
                self.withdrawn.append(name)
        return file

    def add_requests(self, name: str, sha256: str | None) -> LoggedFile:
        """A file of requests is answered every time, and so has nothing to do with an earlier reading."""
        file = self.add(name, None, "")
        file.sha256 = sha256
        return file

    def save(self) -> None:
        if self.files:
            rows = pl.DataFrame(map(asdict, self.files), infer_schema_length=None)
            self._db.insert("file_log", rows.with_columns(run=self._db.values["run"]))

    def find_repeated_run(self) -> int | None:
        """The run before, if this one was given the same files and has skipped them all: a retry."""
        if not self.files or not all(file.skipped for file in self.files):
            return None
        ours = sorted(f"{Path(file.file).name} {file.sha256} {file.read_with}" for file in self.files)
        return next(
            (run for run, theirs in self._db.run("files_of_last_run").fetchall() if sorted(theirs) == ours), None
        )
