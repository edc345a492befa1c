"""How a file or a folder is named in the Python API."""

import os

Place = str | os.PathLike[str]
