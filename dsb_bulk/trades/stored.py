"""Asks a store about many identifiers at once, as it is or as an earlier run left it."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from datetime import date

import polars as pl

from ..catalog import ISIN_LEVEL, UPI_LEVEL
from ..catalog.columns import HEADER
from ..errors import InputError
from ..store.columns import IDENTITY, PER_ISIN, SET_COLUMNS, columns_of, isin_status, of_isin, of_upi
from ..store.database import Database, steps
from ..store.runs import find_run_on

_OF_VERSIONS = ("source", "product_key")


def _select_at(level: str, names: Collection[str]) -> list[str]:
    stored = {*HEADER, *IDENTITY, *_OF_VERSIONS, *columns_of(level)}
    return [name for name in names if name in stored]


class StoreAsOf:
    """Each question takes a frame of `place` and `identifier`, and gives a row for each `place` that has an answer."""

    def __init__(self, db: Database, run: int | None = None) -> None:
        last = db.value("SELECT coalesce(max(run), 0) FROM run_log")
        if run is not None and not 1 <= run <= last:
            raise InputError(f"--run {run}: there has been no such run; the last run is {last}")
        self.db = db
        self.run = last if run is None else run
        self._upis = steps()["upis_now" if self.run == last else "upis_then"]

    @classmethod
    def on_day(cls, db: Database, day: date) -> StoreAsOf:
        """Returns the store as the last run that is dated on or before a day left it."""
        return cls(db, find_run_on(db, day))

    def _ask(self, step: str, asked: pl.DataFrame | None, columns: str = "") -> pl.DataFrame:
        return self.db.frame(step, asked, run=self.run, upis=self._upis, columns=columns)

    def find_successors(self, asked: pl.DataFrame) -> pl.DataFrame:
        return self._ask("book_successors", asked)

    def find_isins(self, asked: pl.DataFrame, names: Collection[str]) -> Iterator[pl.DataFrame]:
        """Yields their rows of the crosswalk, then these columns of their records, in frames that each have `place`."""
        answers = self._ask("book_crosswalk", asked)
        yield answers.drop("record_id")
        stored = _select_at(ISIN_LEVEL, names)
        shared = [name for name in stored if name in SET_COLUMNS and name not in PER_ISIN]
        own = of_isin((name for name in stored if name not in shared), isin_status("earlier_"))
        versions = self._ask("book_isin_versions", answers["place", "record_id"], own)
        yield versions.drop("attribute_set_id")
        if shared:
            yield self._ask("book_attribute_sets", versions["place", "attribute_set_id"], of_isin(shared))

    def find_upis(self, asked: pl.DataFrame, names: Collection[str]) -> pl.DataFrame:
        return self._ask("book_upis", asked, of_upi(_select_at(UPI_LEVEL, names)))

    def find_local_identifiers(self, asked: pl.DataFrame) -> pl.DataFrame:
        return self._ask("book_local_identifiers", asked)

    def find_slips(self, asked: pl.DataFrame) -> pl.DataFrame:
        """Finds the one stored DSB identifier that is one wrong, missing, extra or swapped character away."""
        return self._ask("book_slips", asked)

    def list_retired_upis(self) -> pl.DataFrame:
        """Returns each Deleted or Deprecated `upi`, with its `status`."""
        return self._ask("book_retired_upis", None)

    def list_live_upis(self, names: Collection[str], most: int, rows: int) -> Iterator[pl.DataFrame]:
        """Yields the `identifier` and these columns of the live DSB UPIs. Of those that are alike, the first `most`."""
        return self.db.frames("book_live_upis", rows, columns=of_upi(_select_at(UPI_LEVEL, names)), most=int(most))
