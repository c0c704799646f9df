"""The 811 weekly items on one process, two processes and Dask, and after a kill half-way."""

import hashlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import distributed

from benchmarks.measure import SHARED

FILE = SHARED / "data" / "demand" / "Sales_Transactions_Dataset_Weekly.csv"
COMMAND = [
    sys.executable,
    "-c",
    "import sys, designs.cli.main as m; sys.exit(m.main())",
    "inventory",
    "--all",
]


def started(folder: Path, *options: str) -> subprocess.Popen:
    arguments = [*COMMAND, "--demand", FILE, "--out", folder, *options]
    return subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)


def finish(label: str, folder: Path, *options: str) -> None:
    start = time.perf_counter()
    said = started(folder, *options).communicate()[0].split("\n")[0]
    seconds, files = (
        time.perf_counter() - start,
        [folder / "summary.csv", *sorted(folder.glob("policies/*.json"))],
    )
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:12]
    print(f"{label:<16} {seconds:6.1f} s   results {digest}   {said}", flush=True)


def run() -> None:
    if not FILE.exists():
        return
    with tempfile.TemporaryDirectory() as scratch:
        finish("two processes", Path(scratch, "two"), "--jobs", "2")
        finish("one process", Path(scratch, "one"), "--jobs", "1")
        with distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster:
            finish("Dask", Path(scratch, "dask"), "--scheduler", cluster.scheduler_address)
        killed = Path(scratch, "killed")
        first = started(killed, "--jobs", "2")
        while first.poll() is None and len(list(killed.glob("items/*.json"))) < 405:
            time.sleep(0.5)
        first.kill()
        finish("killed, resumed", killed, "--jobs", "2")
