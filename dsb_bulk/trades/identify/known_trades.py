"""Remembers the answer for each distinct trade, as a million rows repeat far fewer products."""

from __future__ import annotations

from collections.abc import Callable

import polars as pl

from ...columnar import find_distinct
from .answers import Answered

col = pl.col
#: Each cell takes this much, null or not, beside its text.
_CELL_BYTES = 16


class KnownTrades:
    """The distinct rows of cells that have been seen, with their answers. All must have the same columns.

    Args:
        answer: Answers for distinct rows of cells.
    """

    def __init__(self, answer: Callable[[pl.DataFrame], Answered]) -> None:
        self._answer = answer
        self._cells: list[pl.DataFrame] = []
        self._answered: list[Answered] = []

    def estimate_size(self) -> int:
        """Returns about how many bytes are held."""
        frames = [*self._cells, *(each.answers for each in self._answered)]
        return sum(int(frame.estimated_size()) + _CELL_BYTES * frame.height * frame.width for frame in frames)

    def look_up(self, cells: pl.DataFrame) -> tuple[Answered, pl.Series]:
        """Returns the answers for all distinct trades so far, and the `row_index` of each of these rows among them."""
        known = sum(frame.height for frame in self._cells)
        # The known rows come first and are distinct, so each keeps its number.
        together = pl.concat([*self._cells, cells], rechunk=True)
        first, numbers = find_distinct(together)
        if len(first) > known:
            new_cells = _copy(together[first.slice(known)])
            answered = self._answer(new_cells)
            self._cells.append(new_cells)
            self._answered.append(Answered(*(frame.with_columns(col("row_index") + known) for frame in answered)))
        answers = pl.concat((each.answers for each in self._answered), rechunk=True)
        unmapped = pl.concat(each.unmapped for each in self._answered)
        self._answered = [Answered(answers, unmapped)]
        return self._answered[0], numbers.slice(known)


def _copy(frame: pl.DataFrame) -> pl.DataFrame:
    """A few rows of a large frame would keep all of its text alive."""
    return pl.read_ipc(frame.write_ipc(None, compat_level=pl.CompatLevel.oldest()).getvalue())
