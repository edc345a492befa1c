"""Runs a command of dsb-bulk, and prints the share of its processor time that more workers could not take over.

Here the run's own process checks no batch, so all that it does is serial. DuckDB's threads count as serial, though they
are not. The input must be large enough for worker processes.
"""

import atexit
import os
import sys

from dsb_bulk import process
from dsb_bulk.cli import main
from dsb_bulk.imports import without

# As the command line has them for a large run. They must be set before polars is imported.
os.environ.update(process.LARGE_RUN_ENVIRONMENT)
process.keep_freed_memory()
process.start_no_idle_threads()
with without(*process.UNNEEDED):
    from dsb_bulk.staging.worker_processes import WorkerProcesses, _run_in_worker


def _run_in_a_worker(processes, work, pickled_work, item):
    return processes._executor.submit(_run_in_worker, pickled_work, item).result()


def _report():
    times = os.times()
    own, workers = times.user + times.system, times.children_user + times.children_system
    print(f"{own / (own + workers):.3f}")


if __name__ == "__main__":
    WorkerProcesses._run = _run_in_a_worker
    atexit.register(_report)
    sys.exit(main())
