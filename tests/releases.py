"""Runs the code of a released commit, so that a test can have a store which that release really wrote."""

import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest


def unpack_release(commit, code):
    """Unpacks a commit into the folder `code`, and returns a function that runs a script with it as `dsb_bulk`."""
    root = Path(__file__).parents[1]
    archive = subprocess.run(["git", "archive", commit, "dsb_bulk", "codesets"], cwd=root, capture_output=True)
    if archive.returncode:
        pytest.skip(f"needs a clone that has the commit {commit}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as release:
        release.extractall(code, filter="data")
    environment = os.environ | {"PYTHONPATH": str(code)}
    return lambda script, folder: subprocess.run(
        [sys.executable, "-c", script], cwd=folder, env=environment, check=True
    )
