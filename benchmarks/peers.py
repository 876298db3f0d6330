"""SIS against the fastest programs that we know: dynSIS, hyperSIS and epiworldpy.

The first two are Fortran, and need the system's libgfortran. They read a file on each call, so the
time of a short run is taken from that of a long one.
"""

import contextlib
import io
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

import epicore as ec
from benchmarks.common import network, race
from benchmarks.continuous import SIS
from epicore.text import table


def edge_file(net, folder):
    sources, targets = net.adjacency("contact").nonzero()
    rows = np.c_[sources, targets][sources < targets] + 1
    np.savetxt(path := Path(folder, f"{len(net)}.txt"), rows, "%d")
    return str(path)


def dynsis(path, sampler, beta, end):
    import dynSIS

    options = dict(sampler=sampler, tmax=end, n_samples=1, initial_condition=("fraction", 0.2))
    args = dynSIS.SimulationArgs(network=("fortran-edgelist", path, True), **options)
    return dynSIS.run_simulation(args, beta, 1.0).temporal.rho_avg


def hypersis(path, sampler, beta, end):
    import hyperSIS

    options = dict(sampler=sampler, tmax=end, n_samples=1, initial_condition=("fraction", 0.2))
    args = hyperSIS.SimulationArgs(network=("fortran-edgelist", path), use_qs=True, **options)
    return hyperSIS.run_simulation(beta, args).temporal.rho_avg


def events(net, beta, end, **options):
    call = SIS, dict(beta=beta, mu=1), {"I": 0.2}, np.arange(end // 2, end + 1), 1, 1
    return ec.gillespie(*call, net=net, average="time", threads=1, **options).infected.item()


def against_fortran(name, theirs, folder, n, beta, end, tolerance=0.01, **options):
    path = edge_file(net := network(n), folder)
    solvers = {
        sampler: partial(theirs, path, sampler, beta) for sampler in ("btree", "rejection_maxheap")
    }
    solvers["ours"] = partial(events, net, beta, **options)
    course = solvers["btree"](end)
    np.testing.assert_allclose(course[len(course) // 2 :].mean(), solvers["ours"](end), tolerance)
    calls = {(k, t): partial(solve, t) for k, solve in solvers.items() for t in (4, end)}
    times = race(calls, turns=2, clock=time.perf_counter)
    spent = {k: times[k, end] - times[k, 4] for k in solvers}
    return row(
        f"{name}, N = {n:,}",
        theirs.__name__.replace("sis", "SIS"),
        spent.pop("ours"),
        min(spent.values()),
    )


def against_epiworld(net, runs, steps=50):
    """Its agents take at most one of their rival infections, so it is set against a low β."""
    from epiworldpy import epimodels

    model = epimodels.ModelSIS("disease", 0.2, 0.03, 0.1)
    sources, targets = net.adjacency("contact").nonzero()
    once = sources < targets
    model.agents_from_edgelist(sources[once].tolist(), targets[once].tolist(), len(net), False)
    model.verbose_off()

    def theirs():
        return [
            model.run(steps, seed).get_agents_states().count(1) / len(net) for seed in range(runs)
        ]

    def ours():
        call = SIS, net, dict(beta=0.03, mu=0.1), {"I": 0.2}, steps, runs, 1
        return ec.monte_carlo(*call, threads=1).infected[:, -1].values

    gap = np.mean(theirs()) / ours().mean() - 1
    assert abs(gap) < 0.05, gap
    return row(
        f"in steps, {runs} runs, N = {len(net):,}",
        "epiworldpy",
        *race({1: ours, 2: theirs}, 2).values(),
    )


def row(work, peer, ours, theirs):
    return [work, f"{ours:.3f} s", peer, f"{theirs:.2f} s", f"**{theirs / ours:.1f} ×**"]


def measure() -> str:
    lasting = dict(tolerance=0.05, quasi_stationary="I")  # near the threshold, where runs vary more
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        rows = [
            against_fortran("continuous time", dynsis, folder, 1_000, 0.75, 1000),
            against_fortran("continuous time", dynsis, folder, 100_000, 0.75, 20),
            against_fortran("quasi-stationary", hypersis, folder, 1_000, 0.14, 10_000, **lasting),
        ]
    rows += [against_epiworld(network(1_000), 64), against_epiworld(network(10_000), 16)]
    return table(["SIS", "epicore", "peer", "takes", "our speed"], rows)
