"""A copy of dsb-bulk's code that can be run: the working tree, or an exported commit."""

import compileall
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from measuring import RunError, measure

ROOT = Path(__file__).resolve().parents[1]


class Checkout(NamedTuple):
    name: str
    code: Path

    def run(self, *words, **options):
        # -P keeps the current folder off the path, where it could stand in for this checkout.
        environment = os.environ | {"PYTHONPATH": str(self.code)}
        return measure(sys.executable, "-P", "-m", "dsb_bulk", *words, env=environment, **options)

    def has_command(self, name):
        return self.run(name, "--help", may_fail=True, stderr=subprocess.DEVNULL).exit_status == 0

    def write_sample(self, folder, *, kind, rows, seed, faulty="1%"):
        path = folder / f"{self.name}-{kind}-{rows}-{faulty.rstrip('%')}-{seed}.records"
        if not path.exists():
            self.run("sample", "--out", path, "--kind", kind, "--rows", rows, "--seed", seed, "--faulty", faulty)
        return path


def _compile_checkout(name, code):
    # As an installation does. Where Python may not write bytecode, every run would compile the source again.
    compileall.compile_dir(code / "dsb_bulk", quiet=1)
    return Checkout(name, code)


def open_working_tree():
    return _compile_checkout("working-tree", ROOT)


def export_commit(commit, folder):
    git = ["git", "-C", ROOT]
    name = measure(*git, "rev-parse", "--short=12", "--verify", "--quiet", f"{commit}^{{commit}}", may_fail=True).remark
    if not name:
        raise RunError(f"{commit} is not a commit of this repository")
    code = folder / "code" / name
    if not code.exists():
        draft = make_empty_folder(code.with_suffix(".draft"))
        archive = subprocess.run([*git, "archive", name], stdout=subprocess.PIPE, check=True).stdout
        subprocess.run(["tar", "-x", "-C", draft], input=archive, check=True)
        draft.rename(code)
    return _compile_checkout(name, code)


def make_empty_folder(path):
    shutil.rmtree(path, ignore_errors=True)
    path.mkdir(parents=True)
    return path
