"""How files are named in the Python API, and the refusal of names that are not files of this machine."""

import os
import re

from .errors import InputError

#: A file or a folder: text or a `pathlib.Path`.
FilePath = str | os.PathLike[str]

#: A `Path` keeps only one of a URL's two slashes, which Windows turns round. A drive has one letter, a scheme more.
_URL = re.compile(r"(?P<scheme>[A-Za-z][A-Za-z0-9+.-]+):[/\\]{1,2}(?:[^/\\]*@)?(?P<place>[^?#]*)")
_COPY_IN = "Copy the files to this machine first, and give their folder"
_COPY_OUT = "Give a path on this machine, and copy the result there after the run"


def is_url(path: FilePath) -> bool:
    """Returns whether a name is a URL, such as s3://bucket/file."""
    return _URL.match(os.fspath(path)) is not None


def refuse_url(path: FilePath | None, *, is_written: bool = False) -> None:
    """Raises an `InputError` for a URL, which would otherwise be taken for a local folder named `s3:`."""
    url = None if path is None else _URL.match(os.fspath(path))
    if url is None:
        return
    # Without the password and the query, which may be a signature and does not belong in a log.
    shown = f"{url['scheme']}://{url['place']}"
    advice = _COPY_OUT if is_written else _COPY_IN
    raise InputError(f"{shown}: is a URL, and dsb-bulk works on local files only. {advice}")
