"""The release, and a fingerprint of the code that is actually running."""

import hashlib
from functools import cache
from pathlib import Path

__version__ = "0.3.0"
#: The day of the DSB's production templates that the catalogue was last checked against.
TEMPLATES_DATE = "2026-07-06"


#: The packages and modules that turn a file into rows. If one changes, a file that was loaded is read again.
READING_CODE = ("readers", "mapping", "firds", "formats")
#: Those that decide what a store concludes from its records. If one changes, the store is worked out again.
DECIDING_CODE = (
    *READING_CODE,
    "catalog",
    "columnar",
    "derive",
    "normalize",
    "pipeline",
    "reconcile",
    "reference",
    "rules",
    "staging",
    "store",
)
_PACKAGE = Path(__file__).parent


def _list_source_files(name: str) -> list[Path]:
    if (_PACKAGE / f"{name}.py").is_file():
        return [_PACKAGE / f"{name}.py"]
    files = sorted(path for ending in ("py", "sql") for path in (_PACKAGE / name).rglob(f"*.{ending}"))
    if not files:
        raise LookupError(f"dsb_bulk has no package or module named {name}")
    return files


@cache
def hash_code(*names: str) -> str:
    """Returns a fingerprint of these packages and modules of ours. The name "." stands for all."""
    digest = hashlib.sha256()
    for name in names:
        for path in _list_source_files(name):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


def code_version() -> str:
    """Returns the release and a fingerprint, so that any change of code shows in a run's summary."""
    return f"{__version__}+{hash_code('.')}"


def deciding_version() -> str:
    """Returns the same for only the code that decides a store's answers."""
    return f"{__version__}+{hash_code(*DECIDING_CODE)}"
