"""Keeps our libraries from importing what they do not need. They try for whatever happens to be installed."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def without(*packages: str) -> Iterator[None]:
    """These packages seem not to be installed, unless they have been imported already."""

    class Finder:
        @staticmethod
        def find_spec(name: str, *_: Any) -> None:
            if name in packages:
                raise ModuleNotFoundError(f"No module named {name!r}", name=name)

    sys.meta_path.insert(0, Finder)
    try:
        yield
    finally:
        sys.meta_path.remove(Finder)
