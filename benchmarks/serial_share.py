"""Runs a command of dsb-bulk, and prints the share of its processor time that more workers could not take over.

That is all that the run's own process does, less the batches that it checks when it would otherwise wait. DuckDB's
threads count as serial, though they are not. The input must be large enough for worker processes.
"""

import atexit
import os
import sys
import time

from dsb_bulk import process
from dsb_bulk.cli import main
from dsb_bulk.imports import without

# As the command line has them for a large run. They must be set before polars is imported.
os.environ.update(process.LARGE_RUN_ENVIRONMENT)
process.keep_freed_memory()
process.start_no_idle_threads()
with without(*process.UNNEEDED):
    from dsb_bulk.jobs.worker_processes import Task

in_batches = []


def _timed(do_here):
    def call(*arguments):
        started = time.process_time()
        do_here(*arguments)
        in_batches.append(time.process_time() - started)

    return call


def _report():
    times = os.times()
    own, workers = times.user + times.system, times.children_user + times.children_system
    print(f"{(own - sum(in_batches)) / (own + workers):.3f}")


if __name__ == "__main__":
    Task.do_here = _timed(Task.do_here)
    atexit.register(_report)
    sys.exit(main())
