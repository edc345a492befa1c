"""How files are named in the Python API."""

import os

#: A file or a folder: text or a `pathlib.Path`.
FilePath = str | os.PathLike[str]
