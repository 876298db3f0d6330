"""A list of networks as an axis."""

import networkx as nx
import numpy as np
import pytest
from sweeps.calls import FEW, MODEL, NETS, POINT, START, network

import epicore as ec

SOLVERS = [
    lambda net: ec.mmca(MODEL, net, FEW, START, 5),
    lambda net: ec.steady_state(MODEL, net, FEW, START),
    lambda net: ec.r0(MODEL, net, FEW).to_dataset(),
    lambda net: ec.threshold(MODEL, net, FEW, "beta").to_dataset(),
    lambda net: ec.mean_field(MODEL, FEW, START, [0, 1], net=net),
]


@pytest.mark.parametrize("solve", SOLVERS)
def test_each_network_gives_what_it_gives_alone(solve):
    nets = [*NETS, network(3, n=35)]
    result = solve(nets)
    assert result["network"].values.tolist() == [0, 1, 2]
    assert all(variable.dims[0] == "network" for variable in result.values())
    for k, net in enumerate(nets):
        assert result.sel(network=k, drop=True).equals(solve(net))


@pytest.mark.parametrize(
    "solve",
    [
        lambda net, **more: ec.monte_carlo(MODEL, net, POINT, START, 6, 400, 1, **more),
        lambda net, **more: ec.gillespie(MODEL, POINT, START, [3], 400, 1, net=net, **more),
    ],
)
def test_each_network_has_its_own_random_numbers(solve, tmp_path):
    result = solve([NETS[0]] * 4)
    assert result.sel(network=0, drop=True).equals(solve(NETS[0]))
    correlations = np.corrcoef(result.infected.isel(time=-1)) - np.eye(4)
    assert abs(correlations).max() < 4 / 400**0.5
    assert solve([NETS[0]] * 4, store=tmp_path / "store").identical(result)


def test_a_list_of_one_keeps_the_axis_and_every_digest_is_recorded():
    assert ec.r0(MODEL, NETS[:1], FEW).dims == ("network", "beta")
    assert ec.r0(MODEL, tuple(NETS), FEW).network_digest.split() == [net.digest for net in NETS]


def test_values_by_node_need_the_same_nodes():
    together = ec.mmca(MODEL, NETS, FEW, START, 5, nodes=True)["probability"]
    alone = ec.mmca(MODEL, NETS[1], FEW, START, 5, nodes=True)["probability"]
    np.testing.assert_array_equal(together[1], alone)
    graph = nx.path_graph(range(1, 61))
    for other in (network(3, n=35), ec.Multiplex(contact=graph, information=graph)):
        with pytest.raises(ValueError, match=r"same nodes.*network 2 differ"):
            ec.mmca(MODEL, [*NETS, other], FEW, START, nodes=True)


@pytest.mark.parametrize(
    ("nets", "message"),
    [
        ([], "list of networks is empty"),
        ([NETS[0], nx.path_graph(3)], "Network 1 of the list.*Multiplex"),
        ([NETS[0], None], "Network 1 of the list"),
        ([ec.Multiplex(contact=nx.path_graph(3))], "Network 0 of the list.*'information'"),
    ],
)
def test_a_bad_list_is_refused(nets, message):
    with pytest.raises(ValueError, match=message):
        ec.mmca(MODEL, nets, FEW, START)
