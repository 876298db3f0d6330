"""Cuts what remains of a sweep into tasks, sized by how long the last ones took."""

import math
import time
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from epicore.sweeps.problem import Arrays, Problem, Repeated
from epicore.sweeps.progress import Progress
from epicore.sweeps.results import ResultSink

SECONDS = 1.0  # that a task aims for: far above its overhead, and little to lose
MOST_SECONDS = 60.0
LEAST_SECONDS = 0.2  # for the last tasks, which shrink so that workers end together
TASKS_A_SECOND = 10  # that a large cluster should send back to the one caller


class Task(NamedTuple):
    """All the runs of some points, or some runs of one point."""

    network: int
    points: range
    runs: range

    def solve(
        self, problem: Problem, net: Any, threads: int, report: Progress
    ) -> tuple[Arrays, float]:
        """The variables, or for some of the runs their counts; and the seconds taken."""
        began, problem = time.perf_counter(), problem.on_network(self.network)
        if isinstance(problem, Repeated) and len(self.runs) < problem.runs:
            arrays = problem.count(net, self.points, self.runs, threads, report)
        else:
            arrays = problem.solve(net, self.points, threads, report)
        return arrays, time.perf_counter() - began


class Scheduler:
    """Hands out what `sink` lacks, and gives it what comes back, in any order.

    Work is measured in nodes × points × runs.
    """

    def __init__(self, sink: ResultSink, threads: int) -> None:
        self.sink, self.layout, self.threads = sink, sink.layout, threads
        self.problem = self.layout.problem
        self.begun: dict[int, tuple[Arrays, list[range]]] = {}  # by cell: counts, and their runs
        for cell, runs, counts in sink.read_runs():
            self._add_runs(cell, runs, counts)
        self.gaps = deque(self._gaps())
        self.total = self.problem.sweep.n_points * self.problem.runs
        self.total *= sum(map(self._nodes, range(len(self.layout.nets))))
        self.to_give = sum(map(self.work, self.gaps))
        self.done = self.total - self.to_give
        self.began, self.quickest = time.monotonic(), math.inf
        self.speed, self.largest = 0.0, 0  # of the last task; the work of the largest

    def work(self, task: Task) -> int:
        return self._nodes(task.network) * len(task.points) * len(task.runs)

    def take(self, n_slots: int = 1) -> Task:
        """The next task, where `n_slots` run at once. It never spans two networks."""
        network, points, runs = self.gaps.popleft()
        size = most = self._chunk_size(network)
        if self.problem.lanes:
            lanes = self.problem.lanes * self.threads
            size = lanes * max(1, round(self._work_wanted(n_slots) / self._nodes(network) / lanes))
        n_points = min(max(1, size // len(runs)), most)
        n_runs = size if len(runs) >= 2 * size else len(runs)
        for rest in (
            Task(network, points[n_points:], runs),
            Task(network, points[:n_points], runs[n_runs:]),
        ):
            if self.work(rest):
                self.gaps.appendleft(rest)
        task = Task(network, points[:n_points], runs[:n_runs])
        self.to_give -= self.work(task)
        return task

    def finish(self, task: Task, arrays: Arrays, seconds: float) -> None:
        cells = self.layout.cells(task.network, task.points)
        if len(task.runs) == self.problem.runs:
            self.sink.write(cells, arrays)
        else:
            self.sink.write_runs(cells.start, task.runs, arrays)
            self._add_runs(cells.start, task.runs, arrays)
        self.done += self.work(task)
        self.speed = self.work(task) / max(seconds, 1e-6)
        self.quickest = min(self.quickest, seconds)
        self.largest = max(self.largest, self.work(task))

    def _work_wanted(self, n_slots: int) -> float:
        seconds = max(
            SECONDS,
            4 * self.quickest,  # which bounds what a task spends on setting up
            n_slots / TASKS_A_SECOND,
            (time.monotonic() - self.began) / 100,
        )
        # The first points may be the cheap ones, so tasks grow by degrees.
        work = min(self.speed * min(seconds, MOST_SECONDS), 4 * self.largest)
        share = self.to_give / (2 * n_slots) if n_slots > 1 else math.inf
        return min(work, max(share, self.speed * LEAST_SECONDS))

    def _chunk_size(self, network: int) -> int:
        return self.problem.chunk_size(self.layout.nets[network], self.threads)

    def _nodes(self, network: int) -> int:
        net = self.layout.nets[network]
        return 1 if net is None else len(net)

    def _add_runs(self, cell: int, runs: range, counts: Arrays) -> None:
        assert isinstance(self.problem, Repeated)
        net = self.layout.nets[cell // self.problem.sweep.n_points]
        total, parts = self.begun.setdefault(cell, ({}, []))
        self.problem.add(total, runs, counts)
        parts.append(runs)
        if sum(map(len, parts)) == self.problem.runs:
            self.sink.write(range(cell, cell + 1), self.problem.from_counts(net, total))
            del self.begun[cell]

    def _gaps(self) -> Iterator[Task]:
        n_points, n_runs = self.problem.sweep.n_points, self.problem.runs
        untouched = ~self.sink.finished
        for cell, (_, parts) in self.begun.items():
            untouched[cell] = False
            network, point = divmod(cell, n_points)
            edges = sorted([0, n_runs, *(end for runs in parts for end in (runs.start, runs.stop))])
            for runs in filter(None, map(range, edges[::2], edges[1::2])):
                yield Task(network, range(point, point + 1), runs)
        for network, row in enumerate(untouched.reshape(-1, n_points)):
            unit = 1 if self.problem.lanes else self._chunk_size(network)  # what is redone whole
            wanted = np.logical_or.reduceat(row, np.arange(0, n_points, unit)) if unit > 1 else row
            edges = (unit * np.flatnonzero(np.diff(wanted, prepend=False, append=False))).tolist()
            for start, stop in zip(edges[::2], edges[1::2], strict=True):
                yield Task(network, range(n_points)[start:stop], range(n_runs))
