"""The calls that these tests spread out and interrupt. As a script, it is a caller to kill."""

import sys
import time
from contextlib import contextmanager
from functools import partial

import numpy as np
import xarray as xr

import epicore as ec


def network(seed, n=60):
    contact = ec.networks.barabasi_albert(n, 3, seed=seed)
    information = ec.networks.add_links(contact, 20, seed=seed)
    return ec.Multiplex(contact=contact, information=information)


MODEL, NETS, START = ec.models.uau_sis(), [network(1), network(2)], {"AI": 0.2}
POINT = dict(beta=0.3, lam=0.15, delta=0.6, mu=0.4, gamma=0.2)
GRID = POINT | dict(beta=np.linspace(0.2, 0.9, 9), lam=[0.3, 0.5, 0.6])
FEW = POINT | dict(beta=[0.2, 0.5])
BY_NODE = FEW | dict(mu=xr.DataArray(np.linspace(0.2, 0.6, 60), dims="node"))
PAIRS = POINT | {name: xr.DataArray([0.2, 0.4], {"pair": ["a", "b"]}) for name in ("lam", "mu")}
RATES = dict(beta=np.linspace(0.5, 0.9, 5), gamma=0.2, eta=np.linspace(0.1, 0.6, 6), kappa=0.5)

p = ec.Probability("p")
CAUGHT = ec.contact(
    "contact", {"I": p * (1 - ec.share("I", layer="contact")), "J": p / ec.degree("contact")}
)
TIRED = ec.where(ec.neighbours("information", "I J") > 1, ec.share("I"), 0.1)
MOVES = [ec.Move("S", "I", CAUGHT), ec.Move("I", "J", 0.5), ec.Move("J", "S", TIRED)]
COUNTING = ec.Model("counting", states="S I J", phases={"step": MOVES})

DAYS = ec.networks.activity_driven([0.5] * 60, 2, 3, seed=1)
GROUPS = ec.networks.triangles(NETS[0].adjacency("information"))
CHANGING = [ec.Multiplex(contact=DAYS, information=GROUPS), NETS[0]]

level = ec.Variable("level")
WARY = ec.Model(
    "wary",
    states="S I",
    phases={"step": [ec.Move("S", "I", ec.contact("contact", "I", p / (1 + level)))]},
    updates={level: level / 3 + ec.over("information", ec.theirs(ec.own("I")))},
)
wary = WARY, NETS, {"p": [0.2, 0.5]}, {"I": 0.2}, 10

simulate = partial(ec.monte_carlo, MODEL, initial=START, steps=20, seed=1)
CALLS = {
    "mmca": partial(ec.mmca, MODEL, NETS, GRID, START, 10, nodes=True, arrivals="infected"),
    "counts": partial(ec.mmca, COUNTING, NETS, {"p": GRID["beta"]}, {"I": 0.2}, 10),
    "variables": partial(ec.mmca, *wary, nodes=True, by=np.arange(60) % 3),
    "mean variables": partial(ec.monte_carlo, *wary, 333, 1, average="run", nodes=True),
    "variables by run": partial(ec.monte_carlo, *wary, 333, 1, arrivals="I"),
    "one point": partial(ec.mmca, MODEL, NETS[0], POINT, START, 10),
    "steady_state": partial(ec.steady_state, MODEL, NETS[0], GRID, START),
    "pairs": partial(ec.steady_state, MODEL, NETS[0], PAIRS, START),
    "few runs": partial(simulate, NETS, BY_NODE, runs=3, burn_in=5),
    "many runs": partial(simulate, NETS[0], FEW, runs=333, nodes=True),
    "averaged": partial(simulate, NETS[0], POINT, runs=333, average=("run", "time"), nodes=True),
    "until": partial(simulate, CHANGING, POINT | {"beta": 0.01}, steps=100, runs=333, until="*I"),
    "cycle": partial(ec.steady_state, MODEL, CHANGING, FEW, START),
    "onset in time": partial(ec.threshold, MODEL, CHANGING, POINT, "beta"),
    "gillespie": partial(ec.gillespie, MODEL, BY_NODE, START, [1, 3], 99, 1, net=NETS, nodes=True),
    "population": partial(
        ec.gillespie,
        ec.models.sir_ua(1),
        RATES,
        {"IU": 0.1},
        [2, 5],
        9,
        1,
        population=50,
        average="run",
    ),
    "r0": partial(ec.r0, MODEL, NETS, FEW),
    "threshold": partial(ec.threshold, MODEL, NETS[0], GRID, "beta"),
    "mean_field": partial(
        ec.mean_field, ec.models.sir_ua(case=1), RATES, {"SA": 0.01, "IU": 0.01}, [0, 2, 5]
    ),
}
LONG = partial(simulate, NETS[0], POINT | dict(beta=np.linspace(0.1, 0.9, 24)), runs=128)


def assert_same(result, expected):
    """Bit for bit, labels and attributes too."""
    xr.testing.assert_identical(result, expected)
    if isinstance(expected, xr.DataArray):
        result, expected = result.to_dataset(), expected.to_dataset()
    assert list(result.data_vars) == list(expected.data_vars)
    for name in expected.data_vars:
        assert result[name].values.tobytes() == expected[name].values.tobytes()


def n_runs(tasks):
    return sum(len(task.points) * len(task.runs) for task in tasks)


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


@contextmanager
def start_cluster(**options):
    from distributed import Client, LocalCluster

    quiet = dict(dashboard_address=None, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"})
    with (
        LocalCluster(host="127.0.0.1", protocol="tcp://", **quiet, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def main(store, scheduler=""):
    """Solve LONG in small tasks. After 9 of them, say so and wait for a line of input."""
    from epicore.sweeps import scheduling

    scheduling.MOST_SECONDS = 0
    finish, tasks = scheduling.Scheduler.finish, []

    def pause(self, task, *outcome):
        finish(self, task, *outcome)
        tasks.append(task)
        if len(tasks) == 9:
            print(n_runs(tasks), flush=True)
            sys.stdin.readline()

    scheduling.Scheduler.finish = pause
    client = None
    if scheduler:
        from distributed import Client

        client = Client(scheduler)
    LONG(store=store, client=client, threads=1, progress=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
