"""Runs `check` on Spark, for backfills that are too large for one machine.

Start at `backfill`, which drives two passes. `inputs` lists what Spark reads, `partitions` checks it into staged
batches, and `finishing` numbers their rows and completes swaptions and FX swaps. `frames` then gives the outputs to a
caller, and `command` and `parts` write them as files.

pyspark is imported when `check` is called, not before.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, Unpack

from ..commands.arguments import command
from ..commands.options import Options
from ..paths import FilePath
from .session import require_spark

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

__all__ = ["Frames", "check"]


class Frames(NamedTuple):
    """What `check` returns: the frames that `dsb_bulk.check` gives, in no particular order of rows."""

    accepted: DataFrame
    rejected: DataFrame
    warnings: DataFrame


@command
def check(
    files: FilePath | Sequence[FilePath] | DataFrame, *, spark: SparkSession | None = None, **options: Unpack[Options]
) -> Frames:
    """Validates, normalizes and names requests and records on Spark. It reads the input at once.

    The input must not change while the frames are in use: Spark reads again what a lost executor had checked.

    Args:
        files: A path, a URI, or a list of these; or a Spark DataFrame that is a table or one column of JSON lines.
        spark: The session. By default it is that of the DataFrame, or else the active one.

    Returns:
        The Spark DataFrames `accepted`, `rejected` and `warnings`.

    Raises:
        InputError: If a file or an argument cannot be used.
        DsbBulkError: If pyspark or Java is missing.

    Examples:
        >>> import dsb_bulk.spark
        >>> frames = dsb_bulk.spark.check("data/synthetic.records")
        >>> frames.rejected.columns[:2]
        ['file', 'row']
    """
    require_spark(session=spark)
    from pyspark.sql import DataFrame, SparkSession

    from .backfill import Backfill
    from .frames import to_frames

    if spark is None:
        spark = files.sparkSession if isinstance(files, DataFrame) else SparkSession.builder.getOrCreate()
    backfill = Backfill(spark, files, None, options)
    return Frames(**to_frames(backfill))
