"""How work is cut into tasks, with made-up timings."""

from collections import deque

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sweeps.calls import MODEL, NETS, POINT, START, assert_same, n_runs, simulate

from epicore.solvers.monte_carlo.solver import Simulation
from epicore.solvers.stepped_problems import SteadyState
from epicore.sweeps.layout import Layout
from epicore.sweeps.results import InMemory
from epicore.sweeps.scheduling import Scheduler


def durations(n_points, n_slots, seconds_a_point, setting_up=0):
    params = POINT | dict(beta=np.linspace(0, 1, n_points))
    sink = InMemory(
        Layout(SteadyState(MODEL, params, START, 1e-8, 10, "nodes", False, False), NETS[0])
    )
    scheduler, running, taken = Scheduler(sink, threads=1), deque(), []
    while scheduler.gaps or running:
        while scheduler.gaps and len(running) < n_slots:
            running.append(scheduler.take(n_slots))
        task = running.popleft()
        taken.append(setting_up + seconds_a_point * len(task.points))
        scheduler.finish(task, dict.fromkeys(sink.arrays, 0), taken[-1])
    assert sink.finished.all()
    return np.array(taken)


@pytest.mark.parametrize("n_slots", [1, 4])
@pytest.mark.parametrize("n_points", [3_000, 300_000])
def test_a_minute_of_work_goes_in_tasks_of_about_a_second(n_points, n_slots):
    taken = durations(n_points, n_slots, 60 / n_points)
    assert taken.max() < 1.2 and len(taken) < 120


def test_tasks_outgrow_a_slow_setting_up():
    assert durations(3000, 1, 0.1, setting_up=3).sum() < 1.4 * 300


def test_a_larger_cluster_gets_longer_tasks():
    assert np.median(durations(300_000, 100, 0.1)) == pytest.approx(10, rel=0.1)


@given(st.sampled_from([(), "run", "time"]), st.integers(1, 300), st.randoms())
def test_any_cutting_and_order_gives_the_same_result(average, runs, random):
    params = POINT | dict(beta=[0.1, 0.4, 0.7])
    problem = Simulation(MODEL, params, START, 5, runs, 1, average, 0, True)
    problem.lanes = random.choice([1, 7, 32, 64])
    scheduler, running, done = Scheduler(InMemory(Layout(problem, NETS)), threads=1), [], []
    while scheduler.gaps or running:
        while scheduler.gaps and len(running) < 4:
            running.append(scheduler.take(4))
        done.append(task := running.pop(random.randrange(len(running))))
        arrays, _ = task.solve(problem, NETS[task.network], 1, lambda _: None)
        scheduler.finish(task, arrays, seconds=random.uniform(0.01, 3))
    assert n_runs(done) == 2 * 3 * runs
    expected = simulate(NETS, params, steps=5, runs=runs, average=average, nodes=True)
    assert_same(scheduler.sink.result(), expected)
