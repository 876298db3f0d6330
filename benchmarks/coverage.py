"""How often the 95% intervals and bands of `fit` hold the truth, and how wide the intervals are.

Run `python -m benchmarks.coverage` for the tables of docs/fitting.md. It takes over an hour.
"""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import pandas as pd
from scipy.signal import lfilter
from tqdm import tqdm

import epicore as ec
from epicore.text import table

TRIALS, STEPS, AHEAD = 100, 40, 44  # reports end at STEPS, and the bands are tried at AHEAD
REPORTS = (8, 20, 40)

beta, mu = ec.Probability("beta"), ec.Probability("mu")
MOVES = [ec.Move("S", "I", ec.contact("contact", "I", beta)), ec.Move("I", "R", mu)]
SIR = ec.Model("SIR", states="S I R", groups={"infected": "I"}, phases={"disease": MOVES})
FLOWS = [ec.Move("S", "I", beta * ec.share("I")), ec.Move("I", "R", mu)]
MIXED = ec.Model("SIR", states="S I R", groups={"infected": "I"}, flows=FLOWS)

Noise = Callable[[np.ndarray, np.random.Generator], np.ndarray]


class Setting(NamedTuple):
    """What a fit is told, the values that it should find, and outbreaks: (TRIALS, AHEAD + 1)."""

    known: dict[str, Any]
    truth: dict[str, float]
    infected: np.ndarray
    arrived: np.ndarray


Case = tuple[str, Setting, bool, Noise]  # a name, and whether it counts new cases


def exact(mean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return mean


def poisson(mean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return rng.poisson(mean)


def overdispersed(mean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return rng.poisson(mean * rng.gamma(10, 0.1, len(mean)))


def even(mean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return (mean + rng.normal(0, 20, len(mean))).clip(0)


def correlated(mean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return mean * (1 + lfilter([0.07], [1, -0.7], rng.normal(size=200))[-len(mean) :])


def on_network(
    model: ec.Model, net: ec.Multiplex, params: dict, initial: dict, seed: int
) -> Setting:
    runs = ec.monte_carlo(
        model, net, params, initial, AHEAD, TRIALS, 1000 + seed, arrivals="infected"
    )
    infected, arrived = (len(net) * runs[name].values for name in ("infected", "arrivals_infected"))
    truth = {name: params[name] for name in ("beta", "mu")}
    fixed = {name: value for name, value in params.items() if name not in truth}
    known = dict(model=model, net=net, params=fixed, initial=initial)
    return Setting(known | {"population": len(net)}, truth, infected.round(), arrived.round())


def well_mixed(seed: int) -> Setting:
    truth, start, people = dict(beta=0.5, mu=0.2), {"I": 0.002}, 5000
    times = range(AHEAD + 1)
    runs = ec.gillespie(MIXED, truth, start, times, TRIALS, 1000 + seed, population=people)
    well, infected = ((people * runs.fraction.sel(state=s).values).round() for s in "SI")
    known = dict(model=MIXED, net=None, initial=start, population=people)
    return Setting(known, truth, infected, well[:, :1] - well)


def karate_club(towns: bool = False, **more: Any) -> Setting:
    """MMCA's own curve; or with `towns`, runs in which each node is a town of 147 people."""
    truth, start, people = dict(beta=0.08, mu=0.15), {"I": 0.01}, 5000
    net, rng = ec.Multiplex(contact=nx.karate_club_graph()), np.random.default_rng(1)
    course = people * ec.mmca(SIR, net, truth, start, AHEAD, arrivals="I")
    infected, arrived = (np.tile(course[name], (TRIALS, 1)) for name in ("infected", "arrivals_I"))
    links, size = net.adjacency("contact").toarray(), people // len(net)
    ill = rng.binomial(size, start["I"], (TRIALS, len(net)))
    well = size - ill
    for step in range(AHEAD + 1) if towns else ():
        infected[:, step] = people * ill.mean(axis=1) / size
        spared = np.prod(1 - truth["beta"] * links * ill[:, None] / size, axis=2)
        new = rng.binomial(well, 1 - spared)
        well, ill = well - new, ill + new - rng.binomial(ill, truth["mu"])
    known = dict(model=SIR, net=net, initial=start, population=people, method="curve")
    if towns:
        sized = ec.Multiplex(contact=nx.karate_club_graph(), residents=size, weighted=False)
        known |= dict(net=sized, method="simulation")
    return Setting(known | more, truth, infected, arrived)


def trial(case: Case, n_reports: int, k: int) -> list[float]:
    """For outbreak k: the estimates, their lower and upper ends, and whether each band holds."""
    _, setting, new, noise = case
    times = [*(STEPS // n_reports * np.arange(1, n_reports + 1)), AHEAD]
    true = np.diff(setting.arrived[k, [0, *times]]) if new else setting.infected[k, times]
    reported = noise(true, np.random.default_rng([n_reports, k]))
    counts = pd.Series(reported, times, name="new_infected" if new else "infected")
    options = dict(estimate=dict.fromkeys(setting.truth, (0, 1)), starts=4, threads=1)
    fit = ec.fit(observed=counts[:-1], seed=k, progress=False, **options | setting.known)
    held = []
    for band, count in (("curve", true[-1]), ("reports", reported[-1])):
        _, low, high = fit.predict(times[-2:], band).iloc[-1]
        held.append(low - 1e-6 <= count <= high + 1e-6)
    return [*fit.estimates.loc[list(setting.truth), :"upper"].to_numpy().T.ravel(), *held]


def summary(case: Case, trials: list[list[float]]) -> str:
    """The worse parameter's coverage and width, and then the worse band's coverage."""
    estimate, lower, upper, held = np.split(np.array(trials, float), 4, axis=1)
    truth = np.array(list(case[1].truth.values()))
    covered = ((lower <= truth) & (upper >= truth)).mean(axis=0)
    needed = 2 * np.quantile(np.abs(estimate - truth), 0.95, axis=0)
    widths = np.median(upper - lower, axis=0) / needed
    return f"{covered.min():.0%}, {widths.max():.2f}, {held.mean(axis=0).min():.0%}"


def simulated() -> Iterator[Case]:
    """The rows for the default method, each with outbreaks of its own."""
    random = ec.Multiplex(contact=ec.networks.erdos_renyi(1000, 8, seed=1))
    hubs = ec.networks.barabasi_albert(1000, 3, seed=1)
    both = ec.Multiplex(contact=hubs, information=ec.networks.add_links(hubs, 400, seed=1))
    sir, start, seeds = dict(beta=0.07, mu=0.2), {"I": 0.01}, itertools.count()
    uau = dict(beta=0.15, mu=0.3, lam=0.15, delta=0.6, gamma=0.25)
    settings = {
        "SIR, random": partial(on_network, SIR, random, sir, start),
        "SIR, scale-free": partial(on_network, SIR, ec.Multiplex(contact=hubs), sir, start),
        "UAU–SIS": partial(on_network, ec.models.uau_sis(), both, uau, {"AI": 0.01}),
        "SIR, well mixed": well_mixed,
    }
    for name, new, noise in itertools.product(settings, (False, True), (exact, overdispersed)):
        counts = ("new cases" if new else "prevalence") + (noise is not exact) * ", noisy"
        yield f"{name}: {counts}", settings[name](next(seeds)), new, noise
    city = ec.Multiplex(contact=ec.networks.erdos_renyi(50_000, 8, seed=2))
    setting = on_network(SIR, city, sir, start, next(seeds))
    setting.known["net"] = random
    yield "SIR, 1,000 nodes for 50,000: new cases, noisy", setting, True, overdispersed


def curves() -> Iterator[Case]:
    """The rows for method="curve", and two for the default method among towns."""
    curve, bounds = karate_club(), {"beta": (0, 1), "mu": (0, 1), "initial_I": (1e-4, 0.1)}
    yield "Poisson", curve, False, poisson
    yield "negative binomial", curve, False, overdispersed
    yield "the same, in new cases", curve, True, overdispersed
    yield "normal, of constant size", curve, False, even
    yield "10% of the count, correlation 0.7", curve, False, correlated
    yield "chance, each node a town", karate_club(towns=True), False, exact
    yield "the same, with `initial_I` estimated", karate_club(True, estimate=bounds), False, exact


def measure() -> str:
    tables = []
    for head, cases, reports in (("outbreaks", simulated, REPORTS), ("noise", curves, (8, 13, 40))):
        rows = [
            [case[0], *(summary(case, [trial(case, n, k) for k in range(TRIALS)]) for n in reports)]
            for case in tqdm(list(cases()), leave=False)
        ]
        tables.append(table([head, *(f"{n} reports" for n in reports)], rows))
    return "\n\n".join(tables)


if __name__ == "__main__":
    print(measure())
