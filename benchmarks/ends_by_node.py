"""`mean_field` node by node, where hubs make the equations stiff."""

import time

import numpy as np

import epicore as ec
from epicore.text import table

UAU = dict(lam=0.15, delta=0.6, mu=0.4, gamma=0)
WORK = {
    "UAU–SIS, β from 0.02 to 0.5, across the threshold": ("uau", 0.02, 0.5),
    "UAU–SIS, β from 0.2 to 1, far above it": ("uau", 0.2, 1),
    "SIR's final sizes, β from 0.02 to 0.5": ("sir", 0.02, 0.5),
}


def solve(kind: str, low: float, high: float) -> float:
    """The CPU time for every node's end at 16 points, on a network like that of uau_sis."""
    contact = ec.networks.power_law(1000, 2.5, 3, seed=1)
    net = ec.Multiplex(contact=contact, information=ec.networks.add_links(contact, 400, seed=2))
    if kind == "uau":
        model, params, start = ec.models.uau_sis(), UAU, {"AI": 0.2}
    else:
        caught = ec.contact("contact", "I", ec.Probability("beta"))
        moves = [ec.Move("S", "I", caught), ec.Move("I", "R", 0.4)]
        model, params, start = (
            ec.Model("SIR", states="S I R", phases={"all": moves}),
            {},
            {"I": 0.01},
        )
    options = dict(net=net, nodes=True, threads=1, progress=False)
    ec.mean_field(model, params | {"beta": high}, start, [0.1], **options)  # imports are not timed
    began = time.process_time()
    end = ec.mean_field(model, params | {"beta": np.linspace(low, high, 16)}, start, **options)
    seconds = time.process_time() - began
    if not end["converged"].all():
        raise AssertionError("Some points did not converge.")
    return seconds


def measure() -> str:
    rows = [[name, f"{solve(*work):.2f}"] for name, work in WORK.items()]
    return table(["16 end states on 1,000 nodes, node by node", "CPU seconds"], rows)
