"""Turns what the user names (files, folders, globs, archives, standard input, frames) into streams of bytes."""

from __future__ import annotations

import glob
import gzip
import hashlib
import io
import os
import shutil
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import pyarrow as pa

from ..errors import InputError
from ..paths import refuse_url
from .limits import FREE_EXPANSION_BYTES, MAX_DOCUMENT_BYTES, MAX_EXPANSION

#: The folder in which a Spark run leaves what `migrate` needs.
SPARK_BATCHES = "_handover"
STDIN = "<stdin>"
_ZIP = b"PK\x03\x04"
_GZIP = b"\x1f\x8b"
_ZSTD = b"\x28\xb5\x2f\xfd"
_MOST_WRAPPINGS = 3
#: What lies beside data in a folder and is none.
_NOT_DATA = (".md", ".html", ".log", ".duckdb", ".wal", ".partial", ".crc", ".md5", ".sha256", ".done", ".pdf")
#: How the names of hidden files and folders, and of Excel's lock files, start.
_HIDDEN = (".", "_", "~$")
_READ_ERRORS = (OSError, EOFError, zlib.error, zipfile.BadZipFile, pa.ArrowException, NotImplementedError, RuntimeError)


class Stamp(NamedTuple):
    """What any write to a file changes, even one that puts the old time back."""

    inode: int
    size: int
    modified: int
    changed: int

    @classmethod
    def of(cls, path: Path) -> Stamp:
        """Returns the stamp that a file has now."""
        status = path.stat()
        return cls(status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def refuse_changed_file(name: str) -> InputError:
    """Returns the error for a file that was written to while we read it."""
    return InputError(f"{name}: changed while it was being read; run again once it is complete")


def _refuse_name(shown: str) -> InputError:
    """Returns the error for a name that is not UTF-8."""
    return InputError(f"{shown}: the name is not valid UTF-8, so it cannot be stored or reported; rename it")


def require_utf8_name(path: str | os.PathLike[str]) -> None:
    """Refuses a path that is not UTF-8, which polars and DuckDB can neither open nor hold as text.

    Args:
        path: The path as the user gave it, or as it was found in a folder.
    """
    try:
        os.fspath(path).encode()
    except UnicodeEncodeError:
        raise _refuse_name(os.fsencode(path).decode(errors="backslashreplace")) from None


@dataclass(frozen=True)
class Source:
    """One stream of data: a file, or what a compressed file or a member of an archive holds."""

    name: str
    opener: Callable[[], AbstractContextManager[Any]]
    #: The size of the file on disk that it comes from.
    packed_size: int
    #: Set if the stream is that file itself.
    path: Path | None = None
    #: The encoding of its text, where the user has named it or it has been worked out.
    encoding: str | None = None
    #: The indexes of the streams in it that `unpack` passes over.
    left_out: frozenset[int] = frozenset()
    #: If this is set, each packed stream in it that is read to its end puts its SHA-256 here, under its index.
    stream_hashes: dict[int, str] | None = field(default=None, compare=False)
    #: Is given the SHA-256 of this stream, whenever it has been read to its end.
    note_hash: Callable[[str], None] | None = None

    @contextmanager
    def open(self) -> Iterator[Callable[[int], bytes]]:
        """Gives a function that reads up to so many bytes."""
        most = max(FREE_EXPANSION_BYTES, MAX_EXPANSION * self.packed_size)
        total = 0
        digest = hashlib.sha256()

        def read(size: int) -> bytes:
            nonlocal total
            with self.explain_errors():
                data = stream.read(size)
            total += len(data)
            if total > most:
                raise InputError(
                    f"{self.name}: unpacks to more than {MAX_EXPANSION} times its size, which is the limit"
                )
            if self.note_hash:
                digest.update(data)
                if size and not data:
                    self.note_hash(digest.hexdigest())
            return data

        with self.explain_errors():
            manager = self.opener()
            stream = manager.__enter__()
        try:
            yield read
        finally:
            manager.__exit__(None, None, None)

    @contextmanager
    def explain_errors(self) -> Iterator[None]:
        """Turns a failure to read or unpack into an error that names the source."""
        try:
            yield
        except _READ_ERRORS as error:
            cause = "cannot be read" if self.path else "cannot be unpacked; it is truncated, damaged or encrypted"
            raise InputError(f"{self.name}: {cause} ({getattr(error, 'strerror', None) or error})") from error

    def head(self, size: int = 1 << 18) -> bytes:
        """Returns the first bytes of the stream."""
        if self.path:
            # Nothing is unpacked, so no limit need be kept. A run over thousands of files gains by it.
            with self.explain_errors(), self.opener() as file:
                return bytes(file.read(size))
        with self.open() as read:
            return read(size)

    def whole(self) -> bytes:
        """Returns the whole stream, for a format that cannot be read in blocks."""
        pieces = []
        size = 0
        with self.open() as read:
            while piece := read(1 << 24):
                pieces.append(piece)
                size += len(piece)
                if size > MAX_DOCUMENT_BYTES:
                    raise InputError(f"{self.name}: is over {MAX_DOCUMENT_BYTES >> 30} GiB, the limit for its format")
        return b"".join(pieces)

    def sha256(self) -> str:
        """Returns the SHA-256 of the stream."""
        digest = hashlib.sha256()
        with self.open() as read:
            while piece := read(1 << 22):
                digest.update(piece)
        return digest.hexdigest()

    def seekable(self) -> Path | IO[bytes]:
        """Returns the file's path, or else the whole stream in memory."""
        return self.path or io.BytesIO(self.whole())


def _decompress(source: Source, wrap: Callable[[Any], Any]) -> Source:
    """Returns the stream inside a compressed source. `wrap` makes a decompressing file of a packed one."""

    @contextmanager
    def opener() -> Iterator[Any]:
        with source.opener() as packed, wrap(packed) as stream:
            yield stream

    return Source(source.name, opener, source.packed_size)


def _list_members(source: Source) -> list[Source] | None:
    """Returns the data files in a zip archive, or None if it is a workbook."""
    path_or_buffer = source.seekable()
    try:
        with zipfile.ZipFile(path_or_buffer) as archive:
            entries = [each for each in archive.infolist() if not each.is_dir() and _is_data(Path(each.filename))]
            is_workbook = "[Content_Types].xml" in archive.namelist() or "mimetype" in archive.namelist()
            size = sum(each.file_size for each in archive.infolist())
    except UnicodeDecodeError as error:
        member_name = error.object.decode(errors="backslashreplace")
        raise _refuse_name(f"{source.name}/{member_name}") from error
    except _READ_ERRORS as error:
        raise InputError(f"{source.name}: is a truncated or damaged zip archive or workbook") from error
    largest_size = max(FREE_EXPANSION_BYTES, MAX_EXPANSION * source.packed_size)
    if size > largest_size or (is_workbook and size > MAX_DOCUMENT_BYTES):
        raise InputError(f"{source.name}: unpacks to {size:,} bytes, which is over the limit")
    if is_workbook:
        return None
    if not entries:
        raise InputError(f"{source.name}: the archive is empty")

    def member(entry: zipfile.ZipInfo) -> Source:
        @contextmanager
        def opener() -> Iterator[Any]:
            with zipfile.ZipFile(path_or_buffer) as archive, archive.open(entry) as stream:
                yield stream

        name = source.name if len(entries) == 1 else f"{source.name}/{entry.filename}"
        return Source(name, opener, source.packed_size)

    return [member(entry) for entry in sorted(entries, key=lambda each: each.filename)]


def unpack(source: Source) -> Iterator[Source]:
    """Yields the streams inside any compression or archive, which is told by its content."""
    for index, stream in enumerate(_list_streams(source, 0)):
        if index in source.left_out:
            continue
        if source.stream_hashes is None or stream.path:
            yield stream
        else:
            yield replace(stream, note_hash=partial(source.stream_hashes.__setitem__, index))


def _list_streams(source: Source, depth: int) -> Iterator[Source]:
    """Yields the innermost streams of a source that lies within `depth` wrappings."""
    head = source.head(8)
    inner: list[Source] | None = None
    if head.startswith(_GZIP):
        inner = [_decompress(source, lambda packed: gzip.GzipFile(fileobj=packed, mode="rb"))]
    elif head.startswith(_ZSTD):
        inner = [_decompress(source, lambda packed: pa.CompressedInputStream(packed, "zstd"))]
    elif head.startswith((_ZIP, b"PK\x05\x06")):
        inner = _list_members(source)
    if inner is None:
        yield source
        return
    if depth == _MOST_WRAPPINGS:
        raise InputError(f"{source.name}: is packed more than {_MOST_WRAPPINGS} times over, which is the limit")
    for each in inner:
        yield from _list_streams(each, depth + 1)


@dataclass(frozen=True)
class Input:
    """Something that the user named: a file, the output of a Spark run, or a frame."""

    name: str
    path: Path | None = None
    data: Any = None
    #: Which of the files that the Spark run at `path` has read.
    part: int | None = None
    #: The indexes of the members of an archive that are not to be read.
    left_out: frozenset[int] = frozenset()
    #: Set it to have packed streams hashed while they are read, which spares `hash_contents` unpacking them again.
    stream_hashes: dict[int, str] | None = field(default=None, compare=False)

    def source(self) -> Source:
        """Returns the file as a stream of bytes."""
        assert self.path is not None
        path = self.path
        return Source(
            self.name,
            lambda: path.open("rb"),
            path.stat().st_size,
            path,
            left_out=self.left_out,
            stream_hashes=self.stream_hashes,
        )

    def stamp(self) -> Stamp | None:
        """Returns the file's stamp, or None for a frame or the output of a Spark run."""
        return None if self.path is None or self.part is not None else Stamp.of(self.path)

    def sha256(self) -> str | None:
        """Returns the file's SHA-256, or None for a frame or the output of a Spark run."""
        if self.path is None or self.part is not None:
            return None
        try:
            with self.path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
        except OSError as error:
            raise InputError(f"{self.name}: cannot be read ({error.strerror})") from error

    def hash_contents(self) -> list[str]:
        """Returns the SHA-256 of each stream in a compressed file or an archive, and none for any other file."""
        known = self.stream_hashes or {}
        streams = enumerate(_list_streams(self.source(), 0))
        return [known.get(index) or stream.sha256() for index, stream in streams if stream.path is None]


def _is_data(path: Path) -> bool:
    """Tells whether a file in a folder or an archive is to be read, by its path within that."""
    return path.suffix.lower() not in _NOT_DATA and not any(part.startswith(_HIDDEN) for part in path.parts)


def _resolve_links(path: Path, real_folders: dict[str, str]) -> str:
    """Returns a path without links. `real_folders` remembers each folder, as thousands of files may share one."""
    folder, name = os.path.split(path)
    if name in ("", "..") or os.path.islink(path):
        return os.path.realpath(path)
    if folder not in real_folders:
        real_folders[folder] = os.path.realpath(folder)
    return os.path.join(real_folders[folder], name)


def _walk_data_files(folder: Path) -> Iterator[Path]:
    """Yields the data files in a folder at any depth, in order of their names. It enters no link to a folder."""
    with suppress(PermissionError), os.scandir(folder) as entries:
        for entry in sorted(entries, key=lambda each: os.path.normcase(each.name)):
            if entry.name.startswith(_HIDDEN):
                continue
            if entry.is_dir(follow_symlinks=False):
                yield from _walk_data_files(folder / entry.name)
            elif os.path.isfile(entry) and not entry.name.lower().endswith(_NOT_DATA):
                yield folder / entry.name


def _list_folder(name: str, folder: Path, out: Path | None) -> list[Path]:
    """Returns the data files in a folder at any depth, but for those in an output folder within it."""
    found = list(_walk_data_files(folder))
    if out and out.resolve() != folder.resolve():
        within_out = os.path.join(out.resolve(), "")
        real_folders: dict[str, str] = {}
        found = [each for each in found if not _resolve_links(each, real_folders).startswith(within_out)]
    if not found:
        raise InputError(f"{name}: the folder holds no data files")
    return found


def files(name: str, out: Path | None) -> list[Path]:
    """Returns the files that a path, a folder or a glob names. The output of a Spark run counts as one file."""
    refuse_url(name)
    path = Path(name).expanduser()
    if path.is_dir() and not (path / SPARK_BATCHES).is_dir():
        return _list_folder(name, path, out)
    if path.exists():
        return [path]
    if not glob.has_magic(name):
        raise InputError(f"{name}: no such file")
    matches = []
    for match in sorted(glob.glob(str(path), recursive=True)):
        # A glob also matches a link that leads nowhere.
        if os.path.exists(match):
            matches += files(match, out)
    if not matches:
        raise InputError(f"{name}: no file matches")
    return matches


def _copy_pipe(pipe: IO[bytes], copy: Path) -> Path:
    """Saves all that a pipe holds. It can be read once only, and we look at a file more than once."""
    with pipe, copy.open("wb") as file:
        shutil.copyfileobj(pipe, file)
    return copy


def resolve(given: Any, scratch: Path, out: Path | None = None) -> list[Input]:
    """Lists the inputs that the user has named, each once. A missing one fails here, before a store is touched."""
    if out:
        require_utf8_name(out)
    items = given if isinstance(given, list | tuple) else [given]
    inputs: dict[int | str, Input] = {}
    real_folders: dict[str, str] = {}
    for number, item in enumerate(items, 1):
        if not isinstance(item, str | os.PathLike):
            inputs[number] = Input("<data>" if number == 1 else f"<data {number}>", data=item)
            continue
        name = os.fspath(item)
        if name == "-":
            copy = _copy_pipe(sys.stdin.buffer, scratch / f"piped{number}")
            inputs.setdefault(_resolve_links(copy, real_folders), Input(STDIN, copy))
            continue
        # The files of a folder have often been listed already.
        listed = [item] if isinstance(item, Path) and item.is_file() else []
        for path in listed or files(name, out):
            require_utf8_name(path)
            is_pipe = not (listed or path.is_file() or path.is_dir())
            readable = _copy_pipe(path.open("rb"), scratch / f"piped{number}") if is_pipe else path
            inputs.setdefault(_resolve_links(readable, real_folders), Input(str(path), readable))
    return list(inputs.values())
