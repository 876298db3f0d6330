"""The papers' models, live on their pages."""

from pathlib import Path
from typing import Any

import epicore

SOCIAL = """
contact = ec.networks.power_law(500, exponent=2.5, min_degree=3, seed=1)
information = ec.networks.add_links(contact, 200, seed=1)
net = ec.Multiplex(contact=contact, information=information)"""
SPARSE = "\nnet = ec.Multiplex(contact=ec.networks.barabasi_albert(500, 3, seed=1))"
UARA = dict(beta=0.6, lam=0.7, delta_i=0.6, delta_e=0.6, gamma=0.5, m=0.3, k=0.3, l=0.1, eta=0.8)
SAE = dict(sigma=0.5, zeta=0.5, gamma=0.05, eta=0.3, epsilon=0.4, delta=0.15, beta=0.02)

# By notebook: the Python that makes the model and the network, and the arguments of `explore`.
SCENES: dict[str, tuple[str, dict[str, Any]]] = {
    "uau_sis": (
        "model = ec.models.uau_sis()" + SOCIAL,
        dict(
            params=dict(beta=0.2, lam=0.15, delta=0.6, mu=0.4, gamma=0),
            initial={"AI": 0.02},
            steps=50,
            ranges={"beta": (0, 0.5)},
            peak=False,
        ),
    ),
    "uara_svir": (
        "model = ec.models.uara_svir(stages=5)" + SOCIAL,
        dict(
            params=UARA,
            initial={"UI5": 0.01},
            steps=40,
            ranges={"l": (0, 0.5)},
            show="infected vaccinated recovered",
            x="beta",
            y="l",
            color="recovered",
            peak=False,
        ),
    ),
    "sae_itrd": (
        "model = ec.models.sae_itrd()" + SPARSE,
        dict(
            params=SAE | dict(omega=0.3, kappa=0.5, rho=0.2),
            initial={"E": 0.05},
            steps=60,
            show="infected aware R D",
        ),
    ),
    "sir_ua": (
        "model, net = ec.models.sir_ua(case=1), None",
        dict(
            params=dict(beta=0.5, gamma=0.2, eta=0.6, kappa=0.5),
            initial={"SA": 0.01, "IU": 0.01},
            steps=60,
            ranges={"beta": (0, 1), "gamma": (0, 1), "kappa": (0, 1)},
            x="kappa",
            y="eta",
            color="recovered",
            peak=False,
        ),
    ),
}
SCENES["ebola"] = SCENES["uara_svir"]
HOME = "uau_sis"


def write(name: str, folder: Path) -> None:
    """The page runs the very lines that it shows."""
    setup, arguments = SCENES[name]
    made: dict[str, Any] = {"ec": epicore}
    exec(setup, made)
    explorer = epicore.explore(made["model"], made["net"], **arguments)
    explorer.to_html(folder / f"{name}.html", setup=setup)


def frame(name: str, root: str) -> str:
    """The Markdown that shows a live page, in one whose way to the site's top is `root`."""
    return f'<iframe class="live" src="{root}live/{name}.html" title="The model, live"></iframe>'
