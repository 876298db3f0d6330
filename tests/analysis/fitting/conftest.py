import numpy as np
import pandas as pd
import pytest

import epicore as ec


@pytest.fixture(scope="session")
def sir():
    beta, mu, idle = ec.Probability("beta"), ec.Probability("mu"), ec.Probability("idle")
    moves = [ec.Move("S", "I", ec.contact("contact", "I", beta)), ec.Move("I", "R", mu)]
    return ec.Model(
        "SIR", states="S I R", groups={"infected": "I"}, phases={"all": moves}, parameters=[idle]
    )


@pytest.fixture(scope="session")
def outbreak(karate):
    """SIR among 5000 people at beta = 0.08 and mu = 0.15, from the equations and not the solver."""
    links = karate.adjacency("contact").toarray()
    s, i, rows = np.full(34, 0.99), np.full(34, 0.01), []
    for _ in range(41):
        rows.append([i.mean(), 1 - s.mean() - i.mean(), 0.99 - s.mean()])
        new = s * (1 - np.prod(1 - 0.08 * links * i[:, None], axis=0))
        s, i = s - new, 0.85 * i + new
    return (5000 * pd.DataFrame(rows, columns=["infected", "R", "arrivals_I"])).clip(lower=0)


@pytest.fixture(scope="session")
def fit_sir(sir, karate):
    """Fits the curve for beta and mu with all else known, unless told otherwise."""

    def fit(observed, **changes):
        estimate = {"beta": (0, 1), "mu": (0, 1)}
        usual = dict(model=sir, net=karate, estimate=estimate, initial={"I": 0.01}, population=5000)
        usual |= dict(method="curve", starts=1, threads=1)
        return ec.fit(observed=observed, **usual | changes)

    return fit
