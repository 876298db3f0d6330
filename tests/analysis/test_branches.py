import networkx as nx
import numpy as np
import pytest
from carrying import CLUB, beta, caught, mu, sis, x
from cases import UARA, UAU
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

import epicore as ec

KARATE = nx.karate_club_graph()
COMPLEX = ec.Multiplex(contact=KARATE, triangles=ec.networks.triangles(KARATE))
SIMPLICIAL = sis(1 - (1 - caught(beta)) * (1 - ec.contact("triangles", "I", 0.1)))


def test_triangles_in_the_karate_club():
    found = ec.branches(SIMPLICIAL, COMPLEX, {"mu": 0.4}, "beta", (0.01, 0.08))
    assert_allclose(found.beta[found.bifurcation], 0.0594733835, atol=1e-8)
    assert found.beta[found.fold].item() == pytest.approx(0.0549209740, abs=1e-10)
    assert found.infected[found.fold].item() == pytest.approx(0.0969, abs=5e-5)
    plain = found.isel(point=~(found.fold | found.bifurcation))
    expected = np.where(plain.infected > 0, plain.infected > 0.0969, plain.beta < 0.05947)
    assert (plain.stable == expected).all() and found.branch.max() == 1
    upper = plain.isel(point=plain.infected > 0.11)
    ends = ec.steady_state(SIMPLICIAL, COMPLEX, dict(beta=upper.beta.values, mu=0.4), {"I": 0.9})
    assert_allclose(upper.infected, ends.infected, atol=1e-7)
    lines = ec.plots.branches(found, model=SIMPLICIAL).lines
    assert sorted(line.get_linestyle() for line in lines) == ["-", "-", "--", "--", "None"]


def test_an_unstable_branch_whose_fold_is_out_of_range_is_found():
    found = ec.branches(SIMPLICIAL, COMPLEX, {"mu": 0.4}, "beta", (0.056, 0.08))
    at_first = found.isel(point=found.beta == 0.056).sortby("infected")
    assert at_first.stable.values.tolist() == [True, False, True]


@pytest.mark.parametrize("continuous", [False, True])
def test_a_regular_graph_has_its_whole_s_in_closed_form(continuous):
    def needed(i):
        """The β at which i is steady."""
        force = 0.4 / (1 + 9 * i) * i / (1 - i)
        return (force - 1e-3) / 3 / i if continuous else (1 - ((1 - force) / 0.999) ** (1 / 3)) / i

    spark = ec.Probability("spark", default=1e-3)
    model = sis(1 - (1 - spark) * (1 - caught(beta)), mu / (1 + x), x / 2 + 4.5 * ec.own("I"))
    net = ec.Multiplex(contact=nx.random_regular_graph(3, 40, seed=1))
    found = ec.branches(model, net, {"mu": 0.4}, "beta", (0, 0.2), continuous=continuous)
    assert_allclose(needed(found.infected), found.beta, atol=1e-8)
    assert_allclose(found.x, 9 * found.infected, atol=1e-8)
    top = minimize_scalar(lambda i: -needed(i), bounds=(0.003, 0.1), options={"xatol": 1e-9})
    bottom = minimize_scalar(needed, bounds=(0.1, 0.9), options={"xatol": 1e-9})
    assert_allclose(found.beta[found.fold], [-top.fun, bottom.fun], atol=1e-9)
    plain = found.isel(point=~found.fold)
    assert (plain.stable == ((plain.infected < top.x) | (plain.infected > bottom.x))).all()


def test_awareness_and_disease_each_have_their_threshold(karate):
    model, params = ec.models.uau_sis(), UAU | {"beta": 0.07}
    found = ec.branches(model, karate, params, "lam", (0, 0.5))
    lam_c = UAU["delta"] / ec.largest_eigenvalue(karate, "information")
    changes = np.sort(found.lam[found.bifurcation])
    assert changes[0] == pytest.approx(lam_c, abs=1e-6)
    assert changes[-1] == pytest.approx(ec.threshold(model, karate, params, "lam").item(), abs=1e-6)


@pytest.mark.parametrize(
    ("model", "params", "bounds", "words"),
    [
        (ec.models.uara_svir(2), UARA, (0, 1), "form no branches"),
        (ec.models.uau_sis(), UAU | {"mu": [0.1, 0.2]}, (0, 1), "one value"),
        (ec.models.uau_sis(), UAU, (0.5, 0.1), "low then high"),
    ],
)
def test_refusals(karate, model, params, bounds, words):
    with pytest.raises(ValueError, match=words):
        ec.branches(model, karate, params, "beta", bounds)


def test_a_jump_is_refused():
    model = sis(caught(beta), ec.where(ec.share("I") > 0.2, 0.1, 0.4))
    with pytest.raises(ValueError, match="cannot be followed"):
        ec.branches(model, CLUB, {}, "beta", (0.01, 0.2))
