"""The networks, values and stopwatch that the benchmarks share."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from typing import Any

import epicore as ec

UAU = dict(beta=0.3, lam=0.15, delta=0.6, mu=0.4, gamma=0.25)
SEED = 0.2  # the infected fraction at the start


@cache
def network(n_nodes: int) -> ec.Multiplex:
    """Barabási–Albert with 3 edges a node, and 0.4 more links a node for information."""
    contact = ec.networks.barabasi_albert(n_nodes, 3, seed=1)
    information = ec.networks.add_links(contact, round(0.4 * n_nodes), seed=2)
    return ec.Multiplex(contact=contact, information=information)


def race(
    calls: Mapping[Any, Callable[[], Any]],
    turns: int = 5,
    clock: Callable[[], float] = time.process_time,
) -> dict[Any, float]:
    """Each call's best time. They take turns, so that a busy spell slows them all alike.

    CPU time suits one thread. Several threads, or another process, need `time.perf_counter`.
    """
    best = dict.fromkeys(calls, float("inf"))
    for _ in range(turns):
        for name, call in calls.items():
            began = clock()
            call()
            best[name] = min(best[name], clock() - began)
    return best


def in_new_process(function: Callable[..., Any], *args: Any) -> Any:
    """Peak memory is inherited from a parent, so this starts from the small fork server."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(function, *args).result()


def peak_bytes() -> int:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
