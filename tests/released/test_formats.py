"""Saved results and stores, today's and those of every released format.

The samples are never made again: a new format adds its own beside them.
"""

import json
import shutil
from functools import partial
from pathlib import Path

import networkx as nx
import pytest
import xarray as xr
from sweeps.calls import CALLS, MODEL, POINT, START, n_runs

import epicore as ec
from epicore.version import FORMAT_VERSION

SAMPLES = Path(__file__).with_name("samples")


def sample_call(**options):
    net = ec.Multiplex(contact=nx.cycle_graph(10), information=nx.star_graph(9))
    params = POINT | dict(beta=[0.2, 0.6])
    return ec.monte_carlo(MODEL, net, params, START, 3, 128, seed=1, average="run", **options)


@pytest.fixture
def sample_store(tmp_path):
    """Stopped with one point finished, and half the runs of the other."""
    shutil.unpack_archive(SAMPLES / "store_1.zip", tmp_path / "sample.zarr")
    return tmp_path / "sample.zarr"


@pytest.mark.parametrize("name", CALLS)
def test_a_result_comes_back_from_netcdf(name, tmp_path):
    result = CALLS[name]()
    result.to_netcdf(tmp_path / "result.nc")
    opened = ec.open_result(tmp_path / "result.nc")
    xr.testing.assert_identical(opened, result)
    assert opened.attrs["format_version"] == FORMAT_VERSION


@pytest.mark.filterwarnings("ignore:.*Zarr")
@pytest.mark.parametrize("zarr_format", [2, 3])
@pytest.mark.parametrize("name", ["mmca", "many runs", "threshold"])
def test_a_result_comes_back_from_zarr(name, zarr_format, tmp_path):
    result = CALLS[name]()
    result.to_zarr(tmp_path / "result.zarr", zarr_format=zarr_format)
    xr.testing.assert_identical(ec.open_result(tmp_path / "result.zarr"), result)


def test_the_largest_seed_comes_back(tmp_path):
    for _ in range(2):
        result = CALLS["few runs"](seed=2**64 - 1, store=tmp_path / "store")
    result.to_netcdf(tmp_path / "result.nc")
    assert ec.open_result(tmp_path / "result.nc").attrs["seed"] == 2**64 - 1


def test_a_result_of_format_1_opens():
    opened = ec.open_result(SAMPLES / "result_1.nc")
    assert json.loads(opened.attrs["parameters"]) == POINT | dict(beta=[0.2, 0.6])
    xr.testing.assert_equal(opened, sample_call())


def test_a_store_of_format_1_opens_and_goes_on(sample_store, tasks):
    assert ec.open_result(sample_store)["finished"].values.tolist() == [True, False]
    xr.testing.assert_identical(sample_call(store=sample_store), sample_call())
    assert n_runs(tasks) == 64


def test_a_store_whose_networks_shared_their_random_numbers_opens_but_cannot_go_on(tmp_path):
    shutil.unpack_archive(SAMPLES / "two_networks_1.zip", tmp_path)  # from commit 0f33e7c
    net = ec.Multiplex(contact=nx.cycle_graph(10), information=nx.star_graph(9))
    call = partial(ec.monte_carlo, MODEL, params=POINT, initial=START, steps=3, runs=8, seed=1)
    served = call([net, net], store=tmp_path)
    assert served.attrs["streams"] == "shared"
    for result in (served, ec.open_result(tmp_path)):
        assert (result.fraction == call(net).fraction).all()
    (tmp_path / "finished" / "0").unlink()
    with pytest.raises(ValueError, match="shared their random numbers"):
        call([net, net], store=tmp_path)
    assert (ec.open_result(tmp_path).fraction == served.fraction).all()


def test_a_store_that_averaged_counts_apart_does_not_go_on(tmp_path):
    guarded = ec.where(ec.neighbours("contact", "I") >= 1, ec.contact("contact", "I", 0.5), 0)
    model = ec.Model("SI", states="S I", phases={"step": [ec.Move("S", "I", guarded)]})
    call = partial(ec.mmca, model, ec.Multiplex(contact=nx.path_graph(3)), {}, {"I": 0.1}, 2)
    attrs = dict(call(store=tmp_path).attrs)
    stored = json.loads((tmp_path / ".zattrs").read_bytes())
    assert stored.pop("neighbours") == attrs["neighbours"]
    (tmp_path / ".zattrs").write_text(json.dumps(stored))
    with pytest.raises(ValueError, match=r"another sweep\. Its neighbours"):
        call(store=tmp_path)


def test_a_newer_format_is_refused_by_name(sample_store, tmp_path):
    newer = dict(format_version=FORMAT_VERSION + 1, version="9.0")
    named = f"format version {FORMAT_VERSION + 1}, from epicore 9.0"
    sample_call().assign_attrs(newer).to_netcdf(tmp_path / "newer.nc")
    (sample_store / ".zattrs").write_text(json.dumps(newer))
    for path in (tmp_path / "newer.nc", sample_store):
        with pytest.raises(ValueError, match=named):
            ec.open_result(path)
    with pytest.raises(ValueError, match=named):
        sample_call(store=sample_store)


def test_what_is_no_result_is_refused(tmp_path):
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "other.nc")
    (tmp_path / "text.nc").write_text("beta,infected\n")
    (tmp_path / "cut.nc").write_bytes((SAMPLES / "result_1.nc").read_bytes()[:3000])
    for name in ("other.nc", "text.nc", "cut.nc", "absent.nc", "."):
        with pytest.raises(ValueError, match=r"no result|not a result|cannot be read"):
            ec.open_result(tmp_path / name)
