"""How the time and the memory of each call grow with the network."""

import time

import numpy as np

import epicore as ec
from benchmarks.common import UAU, in_new_process, network, peak_bytes
from benchmarks.variables import MEMORY, beta, sis
from epicore.text import table

SIZES = (1_000, 10_000, 100_000)
UAU_SIS, START, ONE = ec.models.uau_sis(), {"AI": 0.2}, dict(threads=1, progress=False)
CROWDED = sis(ec.contact("contact", "I", beta), 0.4 / (1 + 10 * ec.share("I")))
COMMUTERS = sis(ec.commuting("contact", "I", beta, mobility=0.3))
SIS_VALUES = {"beta": 0.3}, {"I": 0.2}


def towns(net):
    return ec.Multiplex(contact=net.adjacency("contact"), residents=1000)


CALLS = {
    "`mmca`, 100 steps": lambda net: ec.mmca(UAU_SIS, net, UAU, START, **ONE),
    "with `by=`": lambda net: ec.mmca(UAU_SIS, net, UAU, START, by=np.arange(len(net)) % 5, **ONE),
    "with pairs, 10 steps": lambda net: ec.mmca(
        UAU_SIS, net, UAU, START, 10, closure="pairs", **ONE
    ),
    "with a variable": lambda net: ec.mmca(MEMORY, net, *SIS_VALUES, **ONE),
    "`steady_state`": lambda net: ec.steady_state(UAU_SIS, net, UAU, START, **ONE),
    "`threshold`": lambda net: ec.threshold(UAU_SIS, net, UAU, "beta", **ONE),
    "with `continuous=True`": lambda net: ec.threshold(
        CROWDED, net, {}, "beta", continuous=True, **ONE
    ),
    "among towns": lambda net: ec.threshold(COMMUTERS, towns(net), {}, "beta", **ONE),
    "`monte_carlo`, 16 runs": lambda net: ec.monte_carlo(
        UAU_SIS, net, UAU, START, 100, 16, 1, **ONE
    ),
    "quasi-stationary": lambda net: ec.monte_carlo(
        UAU_SIS, net, UAU, START, 100, 16, 1, quasi_stationary="AI", average="time", **ONE
    ),
    "one run with a variable": lambda net: ec.monte_carlo(MEMORY, net, *SIS_VALUES, seed=1, **ONE),
    "one run among towns": lambda net: ec.monte_carlo(
        COMMUTERS, towns(net), {"beta": 1e-3}, {"I": 0.2}, seed=1, **ONE
    ),
    "`gillespie`, to t = 10": lambda net: ec.gillespie(
        UAU_SIS, UAU, START, [10], 1, 1, net=net, **ONE
    ),
    "`mean_field`, to t = 1": lambda net: ec.mean_field(UAU_SIS, UAU, START, [1], net=net, **ONE),
    "`branches`": lambda net: ec.branches(CROWDED, net, {}, "beta", (0.05, 0.1), **ONE),
    "`with_overlap`": lambda net: ec.networks.with_overlap(net.adjacency("contact"), 0.5, seed=1),
}


def cost(name):
    """Seconds and bytes at each size, beyond those of a first call on a tiny network."""
    CALLS[name](network(200))
    before, found = peak_bytes(), []
    for n in SIZES:
        net, began = network(n), time.process_time()
        CALLS[name](net)
        found.append((time.process_time() - began, peak_bytes() - before))
    return found


def measure() -> str:
    rows = []
    for name in CALLS:
        seconds, memory = zip(*in_new_process(cost, name), strict=True)
        cells = [f"{each:.3f} s" for each in seconds] + [f"{seconds[2] / seconds[1]:.0f} ×"]
        rows.append([name, *cells, " / ".join(f"{each / 2**20:.0f}" for each in memory)])
    return table(["call", *(f"{n:,}" for n in SIZES), "the last tenfold", "memory, MiB"], rows)
