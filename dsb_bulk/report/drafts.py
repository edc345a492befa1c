"""Output files are written under temporary names, and all take their own names together at the end."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import polars as pl
import pyarrow as pa

from ..errors import InputError


class Drafts:
    """Files that replace their namesakes only if the whole `with` block succeeds."""

    def __init__(self) -> None:
        self._paths: dict[Path, Path] = {}

    @contextmanager
    def open(self, path: Path) -> Iterator[IO[bytes]]:
        draft = self._paths[path] = path.with_name(f".{path.name}.partial")
        try:
            if path.is_dir():
                raise InputError(f"{path}: is a folder, so it cannot be written as a file")
            path.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
        except (OSError, pl.exceptions.ComputeError, pa.ArrowException) as error:
            raise InputError(f"{path}: cannot be written ({getattr(error, 'strerror', None) or error})") from error

    def folder(self, path: Path) -> Path:
        """Where another program is to make the folder that will be `path`."""
        draft = self._paths[path] = path.with_name(f".{path.name}.partial").absolute()
        shutil.rmtree(draft, ignore_errors=True)
        return draft

    def __enter__(self) -> Drafts:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        for path, draft in self._paths.items():
            if failure is not None:
                _remove(draft)
                continue
            if draft.is_dir():
                _remove(path)
            draft.replace(path)


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    elif path.is_file():
        path.unlink()
