"""The calls for which one waits longest on a large network, measured in steps of MMCA."""

import numpy as np

import epicore as ec
from benchmarks.common import SEED, UAU, network, race
from epicore.text import table

STEPS = 1000


def measure() -> str:
    model, net, start = ec.models.uau_sis(), network(10_000), {"AI": SEED}
    one = dict(threads=1, progress=False)
    calls = {
        "mmca": lambda: ec.mmca(model, net, UAU, start, STEPS, **one),
        "`mean_field` to t = 10": lambda: ec.mean_field(
            model, UAU, start, np.arange(11), net=net, **one
        ),
        "`threshold`": lambda: ec.threshold(model, net, UAU, "beta", **one),
        "`threshold` with pairs": lambda: ec.threshold(
            model, net, UAU, "beta", closure="pairs", **one
        ),
    }
    times = race(calls, turns=3)
    step = times.pop("mmca") / STEPS
    rows = [[name, f"{t:.2f} s", f"{round(t / step, -2):,.0f}"] for name, t in times.items()]
    return table(["UAU–SIS on 10,000 nodes", "takes", "in MMCA steps"], rows)
