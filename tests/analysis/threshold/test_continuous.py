"""`continuous=True`: the threshold of what `mean_field` and `gillespie` solve."""

import numpy as np
import pytest
from cases import UARA, UAU

import epicore as ec


def test_uau_sis_has_granells_matrix_at_the_mean_fields_awareness(karate):
    model, params = ec.models.uau_sis(), UAU | {"lam": 0.5}
    calm = ec.mean_field(model, params, {"AS": 0.5}, net=karate, nodes=True)
    risk = 1 - (1 - UAU["gamma"]) * calm.probability.sel(state="AS").values
    h = risk[:, None] * karate.adjacency("contact").toarray().T
    found = ec.threshold(model, karate, params, "beta", continuous=True)
    assert found == pytest.approx(UAU["mu"] / np.linalg.eigvals(h).real.max(), rel=1e-6)
    assert found > 1.2 * ec.threshold(model, karate, params, "beta")


def test_with_stages_it_parts_growth_from_decay(karate):
    model, params = ec.models.uara_svir(2), UARA | dict(l=0, m=0)
    beta_c = ec.threshold(model, karate, params, "beta", at={}, continuous=True).item()
    around = params | {"beta": [0.98 * beta_c, 1.02 * beta_c], "lam": 0}
    course = ec.mean_field(model, around, {"UI2": 1e-9}, [50, 60], net=karate).infected
    assert (course[:, 1] > course[:, 0]).values.tolist() == [False, True]


def test_pairs_take_steps(karate):
    with pytest.raises(ValueError, match="takes steps"):
        ec.threshold(ec.models.uau_sis(), karate, UAU, "beta", closure="pairs", continuous=True)
