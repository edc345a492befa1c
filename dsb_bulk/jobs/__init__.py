"""The functions behind the commands. They join the pipeline to the store."""

import os

#: How a file or a folder is named in the Python API.
Place = str | os.PathLike[str]
