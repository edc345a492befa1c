"""Knows files by what they hold, so that a withdrawn one stays out under any name and in any packing."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import polars as pl

from .database import Database

_CONTENT = {"file_id": pl.Int32, "place": pl.Int32, "sha256": pl.String, "left_out": pl.Boolean}


class ContentLog:
    """The hashes of the streams in compressed files and archives. A plain file's content is its own hash."""

    def __init__(self, db: Database) -> None:
        self._db = db
        db.run("create_file_contents")
        self._known: dict[str, Sequence[str]] = dict(db.run("known_contents").fetchall())
        self._left_out: dict[int, list[str]] = dict(db.run("left_out_contents").fetchall())
        self._unsaved: list[tuple[int, int, str, bool]] = []
        #: The hashes of all content that was undone, and has not been forced back in.
        self.withdrawn = self._read_withdrawn()

    def _read_withdrawn(self) -> frozenset[str]:
        return frozenset(content for (content,) in self._db.run("withdrawn_contents").fetchall())

    def find(self, sha256: str, hash_contents: Callable[[], Sequence[str]]) -> Sequence[str]:
        """Returns the hashes of a file's streams, and unpacks it only if the store has never seen its bytes."""
        return self._known.get(sha256) or hash_contents()

    def left_out_of(self, file_id: int) -> frozenset[str]:
        """Returns the hashes of the streams that an earlier reading went without."""
        return frozenset(self._left_out.get(file_id, ()))

    @staticmethod
    def places_of(withdrawn: frozenset[str], sha256: str, streams: Sequence[str]) -> frozenset[int]:
        """Returns the places of a file's withdrawn streams. Older releases knew a packed file by its bytes alone."""
        return frozenset(place for place, stream in enumerate(streams) if stream in withdrawn or sha256 in withdrawn)

    def add(
        self, file_id: int, sha256: str, streams: Sequence[str], left_out: frozenset[int], *, skipped: bool = False
    ) -> None:
        """Notes the streams of a packed file. Those of a skipped file are noted once, to spare unpacking it again."""
        if streams and not (skipped and sha256 in self._known):
            self._known[sha256] = streams
            self._unsaved += [(file_id, place, stream, place in left_out) for place, stream in enumerate(streams)]

    def complete_withdrawn_files(self, hash_contents: Callable[[str, str], Sequence[str]]) -> None:
        """Learns the streams of withdrawn files that an older release read, where those files are still at hand.

        Args:
            hash_contents: Takes a file's path and the hash that it had. Gives its streams' hashes, or none.
        """
        for file_id, path, sha256 in self._db.run("withdrawn_without_contents").fetchall():
            self.add(file_id, sha256, self._known.get(sha256) or hash_contents(path, sha256), frozenset())
        if self._unsaved:
            self.save()
            self.withdrawn = self._read_withdrawn()

    def save(self) -> None:
        self._db.insert("file_contents", pl.DataFrame(self._unsaved, _CONTENT, orient="row"))
        self._unsaved.clear()
