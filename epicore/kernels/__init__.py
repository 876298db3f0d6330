"""The compiled engines: arrays in, arrays out. They know no model and no paper."""

import importlib.util
import os
from functools import cache
from types import ModuleType
from typing import NamedTuple

from epicore.errors import unknown
from epicore.kernels import cpu

THREADED_FROM = 40_000  # node-steps from which waking a thread pays, even on a busy machine
SHARED_FROM = 50_000  # nodes from which a step outlasts the threads' waiting for each other
CACHED_UP_TO = 200_000  # nodes up to which each thread does best with a batch of its own


@cache
def instruction_sets() -> tuple[str, ...]:
    """Those that the processor has and the kernels were built for, the widest first.

    A build for several processors at once, as by a Mac's universal2 Python, has only the baseline.
    """
    names = cpu.instruction_sets()
    return tuple(name for name in names if importlib.util.find_spec(f"{__name__}.mmca_{name}"))


def load(kernel: str) -> ModuleType:
    """A kernel built for the widest instruction set here, or for EPICORE_INSTRUCTIONS."""
    if not (available := instruction_sets()):
        raise ImportError("The core was built for another processor: run EPICORE_BUILD=all ./run.")
    chosen = os.environ.get("EPICORE_INSTRUCTIONS") or available[0]
    if chosen not in available:
        raise ValueError(f"EPICORE_INSTRUCTIONS: {unknown('instruction set', chosen, available)}")
    return importlib.import_module(f"epicore.kernels.{kernel}_{chosen}")


class Plan(NamedTuple):
    """Teams of threads take whole batches of `width` lanes; a team shares out its batch's nodes."""

    width: int
    n_teams: int
    team_size: int

    @classmethod
    def of(cls, width: int, n_batches: int, n_nodes: int, n_steps: int, n_threads: int) -> "Plan":
        if n_batches * n_nodes * n_steps < THREADED_FROM:
            return cls(width, 1, 1)
        idle_threads = n_batches % n_threads and n_batches < 4 * n_threads
        if n_nodes > CACHED_UP_TO or (idle_threads and n_nodes >= SHARED_FROM):
            return cls(width, 1, n_threads)
        return cls(width, min(n_threads, n_batches), 1)
