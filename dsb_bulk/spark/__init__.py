"""The stateless stages on Spark. pyspark is imported when `check` is called, not before."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

from ..commands.options import Options
from .session import require_spark

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

__all__ = ["Frames", "check"]


class Frames(NamedTuple):
    """With the columns that `dsb_bulk.check` gives, in no particular order of rows."""

    accepted: DataFrame
    rejected: DataFrame
    warnings: DataFrame


def check(files: Any, *, spark: SparkSession | None = None, **options: Unpack[Options]) -> Frames:
    """Validates, normalizes and derives, reading the input at once.

    The input must not change while the frames are in use: Spark reads again what a lost executor had checked.

    `files` is a path, a URI, a list of these, or a Spark DataFrame: a table, or one column of JSON lines.
    `spark` defaults to the active session.
    """
    require_spark(session=spark)
    from pyspark.sql import DataFrame, SparkSession

    from .backfill import Backfill
    from .frames import to_frames

    session = spark or (files.sparkSession if isinstance(files, DataFrame) else SparkSession.builder.getOrCreate())
    return Frames(**to_frames(Backfill(session, files, None, options)))
