"""Hands the tasks of a sweep to a Dask cluster, which places them and repeats the lost ones."""

import math
import pickle
import queue
import sys
import threading
import time
import uuid
import warnings
from concurrent.futures import CancelledError
from typing import Any

from epicore.errors import import_extra
from epicore.machine import n_cores
from epicore.sweeps.problem import Arrays
from epicore.sweeps.progress import Progress
from epicore.sweeps.scheduling import Scheduler, Task
from epicore.version import VERSION

distributed = import_extra("distributed", "cluster")
cloudpickle = import_extra("cloudpickle", "cluster")
WATCH = "epicore"  # the name of our plugin on the workers


def check_client(client: Any) -> None:
    """Refuse what is not a working client, and workers whose epicore is not ours."""
    if not isinstance(client, distributed.Client) or client.asynchronous:
        raise ValueError(
            "client must be a dask.distributed.Client(address or cluster), and not an "
            f"asynchronous one. It is {client!r:.80}."
        )
    if client.status != "running":
        raise ValueError(f"The Dask client is {client.status}: make a new one.")

    def introduce(dask_worker: Any) -> tuple[str, str | None]:  # nested, so it travels as code
        try:
            import epicore
        except ImportError:
            return dask_worker.name, None
        return dask_worker.name, epicore.__version__

    # A worker that dies as we ask is no reason to stop.
    for address, (name, version) in client.run(introduce, on_error="ignore").items():
        _check_worker(name, address, version, VERSION)


def solve_on(client: Any, scheduler: Scheduler, show: Progress) -> None:
    """Do all of a scheduler's tasks, keeping each worker thread one task ahead."""
    if not scheduler.gaps:
        return
    client.register_plugin(_watch(), name=WATCH)
    problem, nets = _send(client, scheduler.problem), {}
    prefix = f"{scheduler.problem.solver}-{uuid.uuid4().hex}"
    running: dict[Any, Task] = {}
    ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
    n_slots, counted, n_sent = -1, -math.inf, 0
    try:
        while scheduler.gaps or running:
            if time.monotonic() > counted + 1:  # workers come and go
                before, n_slots = n_slots, sum(client.nthreads().values())
                counted = time.monotonic()
                if n_slots == 0 and before != 0:
                    print("Waiting for the cluster to have a worker.", file=sys.stderr)
            while scheduler.gaps and len(running) <= 2 * n_slots:
                task = scheduler.take(max(n_slots, 2))
                if task.network not in nets:  # the tasks of the one before keep it alive
                    nets = {task.network: _send(client, scheduler.layout.nets[task.network])}
                arguments = (VERSION, problem, nets[task.network], _Parcel(task), scheduler.threads)
                # Dask groups keys by their first item, and spreads a large group evenly.
                future = client.submit(_solve, *arguments, key=(prefix, n_sent := n_sent + 1))
                running[future] = task
                future.add_done_callback(ended.put)
            show(scheduler.done / scheduler.total)
            try:
                future = ended.get(timeout=1)
            except queue.Empty:
                continue
            scheduler.finish(running[future], *future.result())
            del running[future]
            future.release()
    except Exception as error:
        if client.status == "running" and not isinstance(error, CancelledError):
            raise
        raise ConnectionError(
            "The cluster dropped the sweep: its scheduler is gone, or the client was closed or "
            "restarted. With store=, the same call goes on from where it was."
        ) from error
    finally:
        for future in [*running, *nets.values(), problem]:
            future.release()


class _Parcel:
    """An object that Dask moves as plain bytes, and a worker unpacks once for all its tasks."""

    unpacking = threading.Lock()

    def __init__(self, content: Any) -> None:
        self.packed = cloudpickle.dumps(content)

    @property
    def content(self) -> Any:
        with self.unpacking:
            if not hasattr(self, "unpacked"):
                self.unpacked = pickle.loads(self.packed)
        return self.unpacked

    def __getstate__(self) -> dict[str, bytes]:
        return {"packed": self.packed}

    def __sizeof__(self) -> int:
        return len(self.packed)


def _send(client: Any, content: Any) -> Any:
    """A future for `content`. Unlike scattered data, it outlives every worker that holds it."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(_hold, _Parcel(content), key=f"epicore-{uuid.uuid4().hex}")


def _watch() -> Any:
    """A plugin through which a running task can learn that it is no longer wanted."""

    class Watch(distributed.WorkerPlugin):  # type: ignore[name-defined]  # nested: travels as code
        idempotent = True

        def setup(self, worker: Any) -> None:
            self.cancelled: set[Any] = set()
            self.n_threads = worker.identity()["nthreads"]

        def transition(self, key: Any, start: str, finish: str, **_: Any) -> None:
            if (start, finish) == ("executing", "released"):
                self.cancelled.add(key)

    return Watch()


def _hold(parcel: _Parcel) -> _Parcel:
    return parcel


def _solve(
    version: str, problem: _Parcel, net: _Parcel, task: _Parcel, threads: int
) -> tuple[Arrays, float]:
    import epicore

    worker = distributed.get_worker()
    _check_worker(worker.name, worker.address, epicore.__version__, version)  # it may be new
    watch, key = worker.plugins[WATCH], worker.get_current_task()

    def stop_if_unwanted(_: float) -> None:  # Dask cannot stop a task that has begun
        if key in watch.cancelled:
            watch.cancelled.remove(key)
            raise CancelledError

    threads = max(1, min(threads, n_cores() // watch.n_threads))
    return task.content.solve(problem.content, net.content, threads, stop_if_unwanted)


def _check_worker(name: object, address: str, found: str | None, wanted: str) -> None:
    if found != wanted:
        who = address if name == address else f"{name!r} at {address}"
        has = f"epicore {found}" if found else "no epicore"
        raise ValueError(
            f"The worker {who} has {has}, and the caller has epicore {wanted}. "
            "Install the same version on every machine."
        )
