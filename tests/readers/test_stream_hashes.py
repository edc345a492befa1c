"""What an archive holds is hashed while it is read, so that a store need not unpack it twice."""

import gzip
import zipfile
from hashlib import sha256

from dsb_bulk.readers.sources import Input, unpack


def test_only_a_stream_that_was_read_to_its_end_has_its_hash_noted(tmp_path):
    texts = [b"first\n" * 100, b"second\n" * 100, b"third\n"]
    path = tmp_path / "night.zip"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("a.records.gz", gzip.compress(texts[0]))
        archive.writestr("b.records", texts[1])
        archive.writestr("c.records", texts[2])
    expected = [sha256(text).hexdigest() for text in texts]

    given = Input("night.zip", path, stream_hashes={})
    first, second, _ = unpack(given.source())
    first.whole()
    second.head(10)
    assert given.stream_hashes == {0: expected[0]}
    assert given.hash_contents() == expected
