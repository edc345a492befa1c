"""One run against the store: its files, its rows, and everything that follows from them."""

from __future__ import annotations

import hashlib
import re
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from ...columnar import rebatch, subset
from ...derive import references
from ...pipeline.rows import OWN, CheckedBatch
from ...reference import Codesets
from ...rules.identifiers import UPI_ALPHABET
from ...store.gateway import Gateway
from ...version import code_version
from ..spool import Spool
from ..workers import Pace
from . import dependents, linking
from .records import CHANGE, Intake, Provenance

col = pl.col
_SAME_BREAK = "b.kind = f.kind AND b.identifier = f.identifier AND " + " AND ".join(
    f"b.{name} IS NOT DISTINCT FROM f.{name}" for name in ("related", "attribute", "expected", "found", "subject")
)


class File(NamedTuple):
    id: int
    date: date | None
    #: Its place in the order of loading. A file that is read again keeps the one it had.
    rank: int


def _date_in(name: str) -> date | None:
    """The DSB names a daily file by its day."""
    for found in re.finditer(r"(?<!\d)(20\d\d)-?(\d\d)-?(\d\d)(?!\d)", Path(name).name):
        try:
            return date(*map(int, found.groups()))
        except ValueError:
            continue
    return None


class Run:
    def __init__(
        self, db: Gateway, command: str, as_of: date | None, codesets: Codesets, dependent_rows: Spool, pace: Pace
    ) -> None:
        self.db, self.command, self.codesets, self.pace = db, command, codesets, pace
        self.made_with = f"{code_version()} {codesets.fingerprint}"
        self.number: int = db.value("SELECT coalesce(max(run), 0) + 1 FROM ledger.runs")
        self.intake = Intake(db)
        #: Records that rest on others wait here until all files are in.
        self.dependent_rows = dependent_rows
        self.signatures: list[str | None] = []
        now = datetime.now(UTC).replace(tzinfo=None, microsecond=0)
        db.values = {
            "run": self.number,
            "now": now,
            "as_of": as_of or date.today(),
            "since": self.intake.last_version,
            "last_terms": self.intake.last_terms,
        }
        db.run("begin_run", alphabet=list(UPI_ALPHABET), change=CHANGE)
        db.run(
            "INSERT INTO ledger.runs VALUES ($run, $command, $now, $as_of, $code, $lists, NULL, NULL, NULL, NULL)",
            command=command,
            code=code_version(),
            lists=codesets.fingerprint,
        )

    def has_seen(self, name: str) -> bool:
        query = "SELECT count(*) FROM ledger.files WHERE parse_filename(file) = $name"
        return bool(self.db.value(query, name=Path(name).name))

    def open_file(self, name: str, sha256: str | None, options: str) -> File | None:
        """None if the store has this file already, read by the same code with the same lists."""
        parts = (Path(name).name, sha256, self.made_with, options)
        signature = hashlib.sha256(repr(parts).encode()).hexdigest() if sha256 and self.command != "issue" else None
        self.signatures.append(signature)
        number, skipped, rank, day = self.db.run(
            "open_file", sha256=sha256, signature=signature, day=_date_in(name), name=Path(name).name
        ).fetchall()[0]
        self.db.run(
            "INSERT INTO ledger.files VALUES ($id, $run, $name, $sha256, $signature, $skipped, $day, 0, 0)",
            id=number,
            name=name,
            sha256=sha256,
            signature=signature,
            skipped=skipped,
            day=day,
        )
        return None if skipped else File(number, day, rank)

    def note_batch(self, checked: CheckedBatch) -> None:
        if checked.headers:
            own = [name for name in checked.own.columns if name != OWN]
            self.db.run("add_headers", file=checked.file, headers=list(checked.headers), own=own)
        if checked.replaces is not None:
            self.db.insert("resubmitted", checked.replaces)

    def note_findings(self, findings: pl.DataFrame) -> None:
        self.db.insert("ledger.findings", findings.drop("row_index").with_columns(run=self.number, late=False))

    def add(self, file: File, checked: CheckedBatch) -> None:
        findings = checked.findings.with_columns(file_id=file.id, file=pl.lit(checked.file))
        if checked.accepted.height:
            stored = self.intake.add(checked.accepted, Provenance(checked.source, checked.file, file.date, file.rank))
            self.dependent_rows.append(subset(stored, references.is_dependent()).with_columns(file_id=file.id))
            findings = findings.join(stored["row", "version"], "row", "left", maintain_order="left")
        self.note_findings(findings)
        self.note_batch(checked)

    def close_files(self, counts: list[dict[str, Any]]) -> None:
        """`counts` has the rows read and rejected of each file, in the order in which they were opened."""
        if counts:
            self.db.run("close_files", pl.DataFrame(counts).with_row_index("place"))

    def settle(self, *, create: bool) -> None:
        """Brings versions, parents and breaks up to date with all that has been added."""
        db, intake = self.db, self.intake
        intake.rank()
        intake.last_version += db.value("expire_local_isins", last=intake.last_version)
        intake.rank()
        if db.value("SELECT count(*) FROM ledger.findings WHERE error AND cleared_run IS NULL AND run < $run"):
            db.run("clear_rejections")
        linking.supersede_isins(intake, self.codesets)
        dependents.refresh(db, rebatch(self.dependent_rows, self.pace.rows), self.codesets, self.pace.rows)
        linking.link(intake, self.codesets, self.pace, create=create)
        for step in ("break_scope", "family_breaks", "find_breaks", "settle_breaks"):
            db.run(step, same=_SAME_BREAK)
        db.run("close_run")

    def repeated(self) -> int | None:
        """The run before, if this one was given the same files and has skipped them all: a retry."""
        if not self.signatures or None in self.signatures:
            return None
        earlier: int | None = self.db.value(
            "repeated_run", command=self.command, signatures=sorted(map(str, self.signatures))
        )
        self.db.run("UPDATE ledger.runs SET repeats_run = $earlier WHERE run = $run", earlier=earlier)
        return earlier
