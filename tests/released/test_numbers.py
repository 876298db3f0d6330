"""The release's calls give the release's numbers, under the same labels and attributes."""

import numpy as np
import pytest
import xarray as xr
from released import calls

import epicore as ec


def compared(name, results):
    """Each variable as it is now and as it was saved. Later results may have more."""
    now, then = calls.CALLS[name](), ec.open_result(results / f"{name}.nc")
    assert type(now) is type(then)
    if "streams" in now.attrs:  # the later networks of a list now have random numbers of their own
        now, then = now.sel(network=0), then.sel(network=0)
    versions = ("version", "format_version")
    assert {key: now.attrs[key] for key in then.attrs if key not in versions} == {
        key: value for key, value in then.attrs.items() if key not in versions
    }
    if isinstance(then, xr.DataArray):
        now, then = now.to_dataset(), then.to_dataset()
    assert all(now[axis].equals(then[axis]) for axis in then.coords)
    assert all(now[each].dims == then[each].dims for each in then.data_vars)
    return [(now[each].values, then[each].values) for each in then.data_vars]


@pytest.mark.parametrize("name", calls.TO_THE_BIT)
def test_simulations_and_courses_keep_their_bits(name, results):
    for now, then in compared(name, results):
        assert now.tobytes() == then.tobytes()


@pytest.mark.parametrize("name", calls.WITHIN_TOLERANCE)
def test_limits_and_thresholds_keep_their_values(name, results):
    _, tolerance = calls.WITHIN_TOLERANCE[name]
    for now, then in compared(name, results):
        np.testing.assert_allclose(now, then, rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize("name", ["course", "endemic", "end_by_node"])
def test_a_saved_result_goes_on(name, results):
    then, call = ec.open_result(results / f"{name}.nc"), calls.CALLS[name]
    net = call.keywords.get("net", call.args[1])
    later = ec.mmca(call.args[0], net, calls.UAU, then, 0, nodes=True)
    np.testing.assert_allclose(later.probability, then.probability, atol=1e-7)


def test_a_fit_keeps_its_estimates(facts):
    assert calls.fit().estimates["estimate"].to_dict() == pytest.approx(facts["fit"], rel=1e-4)


def test_models_and_seeded_networks_keep_their_digests(facts):
    models = {model.name: model for model in (calls.uau, calls.uara, calls.sae, calls.sir_ua)}
    assert {name: each.digest for name, each in (models | calls.NETS).items()} == facts["digests"]
