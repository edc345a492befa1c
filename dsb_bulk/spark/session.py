"""Finds Spark, and starts it for the command line."""

from __future__ import annotations

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from .. import process
from ..errors import DsbBulkError

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_LOCAL = {"spark.driver.bindAddress": "127.0.0.1", "spark.driver.host": "127.0.0.1", "spark.ui.enabled": "false"}
#: Spark's Python workers have a core each, like our own.
_EXECUTORS = {
    f"spark.executorEnv.{name}": value
    for name, value in (process.LARGE_RUN_ENVIRONMENT | process.KEEP_FREED_MEMORY).items()
}


def require_spark(session: SparkSession | None = None) -> None:
    """Raises an error that says what to install, if pyspark or Java is missing."""
    try:
        installed = find_spec("pyspark")
    except ImportError:
        installed = None
    if not installed:
        raise DsbBulkError("Spark is not installed. Install it with: pip install 'dsb-bulk[spark]'")
    home = os.environ.get("JAVA_HOME")
    java = shutil.which("java", path=str(Path(home, "bin")) if home else None)
    if not (java or session or "PYSPARK_GATEWAY_PORT" in os.environ):
        raise DsbBulkError("Spark needs Java. Install Java 17 or later, and put it on the PATH or set JAVA_HOME")


@contextmanager
def started(master: str) -> Iterator[SparkSession]:
    """Starts a session, and stops it afterwards. Whatever goes wrong in Spark comes out as one line."""
    require_spark()
    from py4j.protocol import Py4JError
    from pyspark.errors import PySparkException
    from pyspark.sql import SparkSession

    builder = SparkSession.builder.master(master).appName("dsb-bulk")
    builder = builder.config(map={"spark.ui.showConsoleProgress": "false", "spark.log.level": "ERROR"} | _EXECUTORS)
    if master.startswith("local"):
        os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
        os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
        builder = builder.config(map=_LOCAL)
    try:
        with builder.getOrCreate() as session:
            yield session
    except (Py4JError, PySparkException) as error:
        cause = " ".join(line.strip() for line in str(error).strip().splitlines()[:2])
        raise DsbBulkError(f"Spark on {master} failed: {cause}") from error
