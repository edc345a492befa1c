"""Output files are written under temporary names, and all take their own names together at the end."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

import polars as pl
import pyarrow as pa

from ..errors import InputError


def _is_same_file(one: Path, other: Path) -> bool:
    with suppress(OSError):
        return one.samefile(other)
    return one.resolve() == other.resolve()


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    elif path.is_file():
        path.unlink()


def protect_store(store: str | os.PathLike[str] | None) -> dict[Path, str]:
    """The files of a store, as `Drafts` takes them."""
    return {Path(f"{os.fspath(store)}{ending}").expanduser(): "the store" for ending in ("", ".wal")} if store else {}


class Drafts:
    """Files that replace their namesakes when they are published, or when the whole `with` block succeeds."""

    def __init__(self, protected: Mapping[Path, str] | None = None) -> None:
        #: What no output may replace, each with what it is.
        self.protected = dict(protected or {})
        self._drafts: dict[Path, Path] = {}

    @property
    def paths(self) -> list[Path]:
        return list(self._drafts)

    def find_protected(self, path: Path) -> str | None:
        """What would be lost with this file or folder."""
        if not path.exists():
            return next(
                (what for each, what in self.protected.items() if each.name == path.name and _is_same_file(each, path)),
                None,
            )
        if path.suffix.lower() == ".duckdb":
            return "the store"
        inside = path.resolve()
        lost = (
            what
            for each, what in self.protected.items()
            if _is_same_file(each, path) or inside in each.resolve().parents
        )
        return next(lost, None)

    def _start(self, path: Path) -> Path:
        if what := self.find_protected(path):
            raise InputError(f"{path}: is {what}, which no output may replace; choose another --out")
        self._drafts[path] = path.with_name(f".{path.name}.partial")
        return self._drafts[path]

    @contextmanager
    def open(self, path: Path) -> Iterator[IO[bytes]]:
        try:
            if path.is_dir():
                raise InputError(f"{path}: is a folder, so it cannot be written as a file")
            draft = self._start(path)
            path.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
        except (OSError, pl.exceptions.ComputeError, pa.ArrowException) as error:
            raise InputError(f"{path}: cannot be written ({getattr(error, 'strerror', None) or error})") from error

    def folder(self, path: Path) -> Path:
        """Where another program is to make the folder that will be `path`."""
        draft = self._start(path).absolute()
        shutil.rmtree(draft, ignore_errors=True)
        return draft

    def publish(self, stale: list[Path] | None = None) -> None:
        """`stale` files of an earlier run go first, so that none is ever taken for one of ours."""
        for path in stale or ():
            if path not in self._drafts and not self.find_protected(path):
                _remove(path)
        for path, draft in list(self._drafts.items()):
            if draft.is_dir():
                _remove(path)
            draft.replace(path)
            del self._drafts[path]

    def discard(self) -> None:
        while self._drafts:
            with suppress(OSError):
                _remove(self._drafts.popitem()[1])

    def __enter__(self) -> Drafts:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        try:
            if failure is None:
                self.publish()
        finally:
            self.discard()
