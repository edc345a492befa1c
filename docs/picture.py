"""Makes the README's picture: the top of the report that `make demo` writes. It needs chromium and Pillow."""

import os
import subprocess
from contextlib import chdir
from pathlib import Path
from shutil import copytree
from tempfile import TemporaryDirectory

from PIL import Image

import dsb_bulk

DOCS = Path(__file__).resolve().parent
WIDTH = 1230
HEIGHT = 1066


def take_screenshot(page: Path, picture: Path) -> None:
    """Saves the top of a page as a PNG file, with no use of the network."""
    flags = [
        "--headless",
        "--disable-background-networking",
        "--host-resolver-rules=MAP * ~NOTFOUND",
        "--disable-lcd-text",
        "--hide-scrollbars",
        f"--user-data-dir={picture.parent / 'profile'}",
        f"--window-size={WIDTH},{HEIGHT}",
        f"--screenshot={picture}",
    ]
    # Chromium refuses to run as root within its sandbox.
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    subprocess.run(["chromium", *flags, page.as_uri()], check=True, capture_output=True)


def main() -> None:
    # Relative paths keep the temporary folder's name out of the report.
    with TemporaryDirectory() as folder, chdir(folder):
        copytree(DOCS.parent / "data", "data")
        dsb_bulk.migrate("data", store="dsb.duckdb", out="out", frames=False)
        screenshot = Path(folder) / "report.png"
        take_screenshot(Path(folder) / "out" / "report.html", screenshot)
        with Image.open(screenshot) as picture:
            # A small palette keeps the file small.
            picture.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(DOCS / "report.png", optimize=True)


if __name__ == "__main__":
    main()
