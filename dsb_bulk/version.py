"""The release, and a fingerprint of the code that is actually running."""

import hashlib
from functools import cache
from pathlib import Path

__version__ = "0.1.0"


@cache
def code_version() -> str:
    """Any change of code counts, whether or not the release number was raised with it."""
    digest = hashlib.sha256()
    for path in sorted(path for ending in ("py", "sql") for path in Path(__file__).parent.rglob(f"*.{ending}")):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{__version__}+{digest.hexdigest()[:12]}"
