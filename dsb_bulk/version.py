"""The release, and a fingerprint of the code that is actually running."""

import hashlib
from functools import cache
from pathlib import Path

__version__ = "0.2.0"
#: The day of the DSB's production templates that the catalogue was last checked against.
TEMPLATES_DATE = "2026-07-06"


@cache
def hash_code(package: str = "") -> str:
    digest = hashlib.sha256()
    folder = Path(__file__).parent / package
    for path in sorted(path for ending in ("py", "sql") for path in folder.rglob(f"*.{ending}")):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


def code_version() -> str:
    """Any change of code counts, whether or not the release number was raised with it."""
    return f"{__version__}+{hash_code()}"
