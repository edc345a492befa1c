"""Runs a commit and the working tree on the same inputs, and compares their outputs or, with --time, their costs.

The inputs are samples with faults, written by the commit, and the real records in the folder that DSB_SHARED names.
Exit status: 0 the outputs are equal, 1 they differ, 2 the comparison could not be made.
"""

import argparse
import os
import shutil
import sys
from pathlib import Path

from checkouts import ROOT, export_commit, open_working_tree
from differences import compare_folders, list_outputs
from measuring import RunError
from scenarios import digest_steps, in_one_process, list_real_steps, list_sample_steps, on_spark, write_outputs
from turns import time_in_turns

RUNNERS = {"workers": list, "one-process": in_one_process, "spark": on_spark}


def compare_scenario(name, steps, old, new, options):
    """Prints the differences, and says whether there are none. The commit's outputs are kept for the next time."""
    old_outputs = options.folder / "outputs" / f"{old.name}-{name}-{digest_steps(steps)}"
    new_outputs = options.folder / "outputs" / f"{new.name}-{name}"
    if not old_outputs.exists():
        write_outputs(old, steps, old_outputs)
    shutil.rmtree(new_outputs, ignore_errors=True)
    write_outputs(new, steps, new_outputs)

    found = compare_folders(old_outputs, new_outputs, options.ignore)
    print(f"{name}: {len(found)} of {len(list_outputs(old_outputs))} outputs differ from {old.name}'s", flush=True)
    if found:
        print(f"\n| Output | Column | Count | Sample ({old.name} -> working tree) |\n|---|---|--:|---|")
        for output, differences in found.items():
            for each in differences:
                print(f"| {output} | {each.column} | {each.count:,} | {each.sample} |")
        print(f"\nThe outputs are in {old_outputs} and {new_outputs}\n", flush=True)
    return not found


def parse_options():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("commit")
    parser.add_argument("--rows", type=int, default=200_000, help="rows in each sample (default: %(default)s)")
    parser.add_argument("--only", choices=["sample", "real"], help="leave the other inputs out")
    parser.add_argument(
        "--on",
        choices=list(RUNNERS),
        default="workers",
        help="who checks the batches (default: %(default)s, which are processes from 200,000 rows on)",
    )
    parser.add_argument(
        "--ignore",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME",
        help="columns, summary keys, files or views to leave out, such as those that a later release adds",
    )
    parser.add_argument("--time", type=int, metavar="ROUNDS", help="compare time, memory and the size of the store")
    parser.add_argument("--folder", type=Path, default=ROOT / "build/compare", help="inputs and outputs are kept here")
    options = parser.parse_args()
    if options.rows < 1 or (options.time is not None and options.time < 1):
        parser.error("--rows and --time take a number above 0")
    options.folder = options.folder.resolve()
    options.real = Path(os.environ.get("DSB_SHARED", ""), "real").resolve()
    if not options.time and options.only != "sample" and not options.real.is_dir():
        parser.error("set DSB_SHARED to the folder that has the real records in real/, or give --only sample")
    return options


def main(options):
    inputs = options.folder / "inputs"
    inputs.mkdir(parents=True, exist_ok=True)
    old, new = export_commit(options.commit, options.folder), open_working_tree()
    if options.time:
        time_in_turns(old, new, options.folder, rows=options.rows, rounds=options.time)
        return 0
    scenarios = {}
    if options.only != "sample":
        scenarios["real"] = list_real_steps(old, inputs, options.real)
    if options.only != "real":
        scenarios["sample"] = list_sample_steps(old, inputs, options.rows)
    adapt = RUNNERS[options.on]
    equal = [compare_scenario(name, adapt(steps), old, new, options) for name, steps in scenarios.items()]
    return 0 if all(equal) else 1


if __name__ == "__main__":
    try:
        sys.exit(main(parse_options()))
    except RunError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
