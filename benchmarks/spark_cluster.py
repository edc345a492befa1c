"""Runs a wheel on a standalone Spark master with two workers, and kills one of them while the outputs are written.

The outputs must equal one machine's. Everything listens on the loopback address only. Linux only.
"""

import argparse
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from ipaddress import ip_address
from pathlib import Path

import polars as pl
import psutil
import pyspark
from measuring import RunError
from polars.testing import assert_frame_equal
from process_trees import kill_tree, list_tree, start_tree

HOST = "127.0.0.1"
SPARK_HOME = Path(pyspark.__file__).parent
SETTINGS = {
    "spark.driver.host": HOST,
    "spark.driver.bindAddress": HOST,
    "spark.ui.enabled": "false",
    "spark.master.rest.enabled": "false",
    "spark.scheduler.minRegisteredResourcesRatio": "1",
    "spark.cores.max": "2",
    # Enough batches for the kill to fall among them.
    "spark.sql.files.maxPartitionBytes": "2m",
}
CHECK = [sys.executable, "-m", "dsb_bulk", "check", "input.records", "--max-rejected", "100%", "--quiet"]


def install(wheel, folder):
    """The environment in which every process finds the wheel's code, and our settings."""
    subprocess.run(
        [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "-t", folder / "site", wheel], check=True
    )
    (folder / "spark-defaults.conf").write_text("".join(f"{name} {value}\n" for name, value in SETTINGS.items()))
    return os.environ | {
        "PYTHONPATH": str(folder / "site"),
        "PYSPARK_PYTHON": sys.executable,
        "SPARK_HOME": str(SPARK_HOME),
        "SPARK_CONF_DIR": str(folder),
        "SPARK_LOCAL_DIRS": str(folder / "local"),
        "SPARK_LOCAL_IP": HOST,
    }


def find_free_port():
    with socket.create_server((HOST, 0)) as server:
        return server.getsockname()[1]


def wait_until(what, is_done, process, seconds=600):
    deadline = time.monotonic() + seconds
    while not is_done():
        if process.poll() is not None or time.monotonic() > deadline:
            raise RunError(f"Waited in vain until {what}")
        time.sleep(0.1)


def require_loopback(roots):
    """Returns how many sockets listen."""
    addresses = []
    for process in (each for root in roots for each in list_tree(root)):
        with suppress(psutil.NoSuchProcess):
            addresses += [each.laddr.ip for each in process.net_connections() if each.status == psutil.CONN_LISTEN]
    if exposed := [each for each in addresses if not ip_address(each.removeprefix("::ffff:")).is_loopback]:
        raise RunError(f"Spark listens on {exposed}")
    return len(addresses)


def check_on_cluster(folder, environment):
    def count_parts(name):
        return len(list((folder / "spark" / name).glob("*.parquet")))

    with ExitStack() as stack:

        def start(name, *command):
            log = stack.enter_context((folder / f"{name}.log").open("w"))
            return stack.enter_context(start_tree(*command, cwd=folder, env=environment, stdout=log, stderr=log))

        def start_daemon(name, main_class, *more):
            program = SPARK_HOME / "bin" / "spark-class", f"org.apache.spark.deploy.{main_class}"
            return start(name, *program, "--host", HOST, "--webui-port", find_free_port(), *more)

        url = f"spark://{HOST}:{(port := find_free_port())}"
        master = start_daemon("master", "master.Master", "--port", port)
        wait_until("the master was up", lambda: "ALIVE" in (folder / "master.log").read_text(), master)
        require_loopback([master])
        workers = [
            start_daemon(name, "worker.Worker", "--cores", 1, "--memory", "1g", "--work-dir", folder / name, url)
            for name in ("first", "second")
        ]
        driver = start("driver", *CHECK, "--out", "spark", "--spark", url)
        wait_until("a part was written", lambda: count_parts(".accepted.parquet.partial"), driver)
        sockets = require_loopback([master, *workers, driver])
        kill_tree(workers[0])
        written = count_parts(".accepted.parquet.partial")
        if driver.wait(timeout=600):
            raise RunError("The run failed")
    if written == count_parts("accepted.parquet") or "Lost executor" not in (folder / "driver.log").read_text():
        raise RunError("The worker was killed too late to matter; give more --rows")
    print(f"All {sockets} listening sockets were on the loopback address.")
    print(f"A worker and its executor were killed with {written} of {count_parts('accepted.parquet')} parts written.")


def compare_outputs(folder):
    for name in ("accepted", "rejected", "warnings"):
        spark, alone = (pl.read_parquet(folder / side / f"{name}.parquet") for side in ("spark", "alone"))
        assert_frame_equal(spark, alone.sort("row", maintain_order=True))
        print(f"{name}: the same {alone.height:,} rows as on one machine.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("wheel", type=Path, help="its dependencies, and pyspark, must be installed already")
    parser.add_argument("--rows", type=int, default=20_000)
    given = parser.parse_args()
    for ending in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, signal.default_int_handler)
    with tempfile.TemporaryDirectory() as name:
        environment = install(given.wheel, folder := Path(name))
        sample = [*CHECK[:3], "sample", "--out", "input.records", "--rows", str(given.rows), "--faulty", "5%"]
        for command in (sample, [*CHECK, "--out", "alone"]):
            subprocess.run(command, cwd=folder, env=environment, check=True)
        try:
            check_on_cluster(folder, environment)
        except RunError as error:
            for log in sorted(folder.glob("*.log")):
                print(f"--- {log.name}\n{log.read_text()[-3000:]}", file=sys.stderr)
            sys.exit(str(error))
        compare_outputs(folder)


if __name__ == "__main__":
    main()
