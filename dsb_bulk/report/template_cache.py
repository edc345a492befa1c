"""Keeps the compiled template of the report between runs. Compiling it would take a tenth of a small run."""

from __future__ import annotations

import sys
from contextlib import suppress
from importlib.util import cache_from_source
from pathlib import Path

import jinja2
from jinja2.bccache import Bucket

from ..version import hash_code


class TemplateCache(jinja2.FileSystemBytecodeCache):
    """Lies where Python keeps the package's own bytecode. Where it cannot be used, the template is compiled."""

    def __init__(self, template: Path) -> None:
        bytecode = Path(cache_from_source(str(template)))
        super().__init__(str(bytecode.parent), pattern=f"{bytecode.stem}.%s.jinja")

    def get_source_checksum(self, source: str) -> str:
        """Returns what the compiled code depends on: the template, our options for Jinja, and Jinja itself."""
        return super().get_source_checksum(source + hash_code("report") + jinja2.__version__)

    def load_bytecode(self, bucket: Bucket) -> None:
        try:
            super().load_bytecode(bucket)
        # A damaged file fails in whatever way its bytes lead to.
        except Exception:
            bucket.reset()

    def dump_bytecode(self, bucket: Bucket) -> None:
        if not sys.dont_write_bytecode:
            with suppress(OSError):
                Path(self.directory).mkdir(parents=True, exist_ok=True)
                super().dump_bytecode(bucket)
