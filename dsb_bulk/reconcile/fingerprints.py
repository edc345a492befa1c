"""Hashes the files that are given to a store, once each."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from ..errors import InputError
from ..readers.sources import Input


class Fingerprint:
    """An input's hashes, each worked out when it is first asked for."""

    def __init__(self, given: Input) -> None:
        self.given = replace(given, stream_hashes={})
        self._contents: list[str] | None = None
        #: The file as it was before it was hashed.
        self.stamp = given.stamp()

    @cached_property
    def sha256(self) -> str | None:
        return self.given.sha256()

    def hash_contents(self) -> list[str]:
        if self._contents is None:
            self._contents = self.given.hash_contents()
        return self._contents


def hash_contents_if_unchanged(path: str, sha256: str) -> list[str]:
    """Returns the hashes of the streams that are packed in a file of an earlier run, if it is still as it was.

    Args:
        path: Where the file was read.
        sha256: The hash that its bytes had then.
    """
    given = Input(path, Path(path))
    with suppress(InputError, OSError):
        contents = given.hash_contents() if Path(path).is_file() else []
        if contents and given.sha256() == sha256:
            return contents
    return []
