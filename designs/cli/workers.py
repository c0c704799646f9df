"""Where a catalogue's items run: here, in processes, or on Dask."""

import contextlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool

from arc import ModelError, SolverError
from arc.arrays import whole


def _follow_parent() -> None:
    """End this worker when the run is killed, and leave Ctrl-C to the run."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextlib.contextmanager
def workers(jobs: int | None, scheduler: str | None) -> Iterator[Executor | None]:
    if scheduler is not None:
        try:
            import distributed
        except ImportError:
            raise ModelError("--scheduler needs Dask. Install the `dask` extra.") from None
        try:
            client = distributed.Client(scheduler, timeout=10)
        except (OSError, ValueError) as error:
            raise ModelError(f"No Dask scheduler answers at {scheduler} ({error}).") from None
        with client:
            yield client.get_executor(pure=False)
        return
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    count = cores if jobs is None else whole(jobs, "--jobs", 1)
    if count == 1:
        yield None
        return
    try:
        with ProcessPoolExecutor(
            count, multiprocessing.get_context("spawn"), _follow_parent
        ) as pool:
            yield pool
    except BrokenProcessPool:
        raise SolverError(
            "A worker process died. Finished items are kept; run the command again."
        ) from None
