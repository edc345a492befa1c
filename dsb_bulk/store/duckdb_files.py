"""Looks at a file that may be a DuckDB database, without loading DuckDB and without costing anyone their lock.

DuckDB's lock on a file is lost when this process closes any other handle to it.
"""

from __future__ import annotations

import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

#: A database starts with a checksum of eight bytes, and then this.
_MAGIC = b"DUCK"
_HEAD_BYTES = 12


def is_open_here(path: Path) -> bool:
    """Whether this process has a handle to the file. False on Windows, where a lock belongs to its handle alone."""
    with suppress(OSError):
        status = path.stat()
        for number in os.listdir("/dev/fd"):
            with suppress(OSError):
                if os.path.samestat(os.fstat(int(number)), status):
                    return True
    return False


def _read_head(path: Path) -> bytes:
    if is_open_here(path):
        script = f"import sys; sys.stdout.buffer.write(open(sys.argv[1], 'rb').read({_HEAD_BYTES}))"
        return subprocess.run([sys.executable, "-I", "-S", "-c", script, path], capture_output=True).stdout
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def copy_file(source: Path, target: Path) -> None:
    """Copies a file in another process, whose handles are not ours."""
    script = (
        "import shutil, sys\ntry: shutil.copyfile(*sys.argv[1:])\nexcept OSError as error: sys.exit(error.strerror)"
    )
    done = subprocess.run(
        [sys.executable, "-I", "-S", "-c", script, source, target],
        capture_output=True,
        text=True,
        errors="replace",
        # Ctrl-C reaches every process of a terminal, and it is for the run to say whether the copy stops.
        start_new_session=True,
    )
    if done.returncode:
        raise OSError(None, done.stderr.strip() or "the copying was stopped")


def is_database(path: Path) -> bool:
    """Whether the file is a DuckDB database, by its content. False for one that cannot be read."""
    with suppress(OSError):
        return path.is_file() and _read_head(path)[8:] == _MAGIC
    return False


def is_log_of_database(path: Path) -> bool:
    """Whether this is the name of a database's write-ahead log, which may hold its last commit."""
    return path.suffix == ".wal" and is_database(path.with_suffix(""))
