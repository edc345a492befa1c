"""Keeps our libraries from importing what they do not need. They try for whatever happens to be installed."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

#: pandera sets these whenever it looks for pyspark, found or not. They would hold for the user's own Spark.
_SET_FOR_PYSPARK = ("SPARK_LOCAL_IP", "PYARROW_IGNORE_TIMEZONE")


@contextmanager
def without(*packages: str) -> Iterator[None]:
    """These packages seem not to be installed, unless they have been imported already.

    What a library sets in the environment for pyspark's sake meanwhile is unset again.
    """

    class Finder:
        @staticmethod
        def find_spec(name: str, *_: Any) -> None:
            if name in packages:
                raise ModuleNotFoundError(f"No module named {name!r}", name=name)

    unset = [name for name in _SET_FOR_PYSPARK if name not in os.environ]
    sys.meta_path.insert(0, Finder)
    try:
        yield
    finally:
        sys.meta_path.remove(Finder)
        for name in unset:
            os.environ.pop(name, None)
