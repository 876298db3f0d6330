"""Refuses a fit whose model cannot produce the counts, whatever values are tried."""

import numbers

import numpy as np

from epicore.analysis.fitting.curves import Curves
from epicore.networks import Multiplex
from epicore.notation import Model
from epicore.text import listed


def require_reach(curves: Curves, points: np.ndarray, expected: np.ndarray) -> None:
    """`expected` holds the curves at `points`, which are spread over the bounds."""
    data, model = curves.data, curves.unknowns.model
    empty = [
        column
        for column, part in zip(data.table, data.parts, strict=True)
        if data.values[part].any() and not expected[:, part].any()
    ]
    flat = all(
        np.allclose(expected[:, part], expected[:, part.start, None] * (not arriving), 1e-12, 0)
        for part, arriving in zip(data.parts, data.arriving, strict=True)
    )
    if not empty and not (flat and len(data.times) > 1):
        return

    params, initial, _ = curves.unknowns.arguments(points)
    fraction = curves.solve(params, initial, curves.grid(data.times))["fraction"]
    held = {str(state) for state in fraction["state"].values if fraction.sel(state=state).any()}
    infected = carriers(model)
    if infected and held.isdisjoint(infected):
        raise ValueError(
            f"Nobody can ever be infected in this fit: nobody starts in {' or '.join(infected)}. "
            f"Give a start, as in initial={{{infected[0]!r}: 0.001}}, or estimate "
            f"'initial_{infected[0]}'."
        )
    causes = [f"{name} is fixed at 0" for name in _zeros(curves)]
    if model.states[0] not in held:
        causes.append(f"nobody starts in {model.states[0]}")
    layers = () if curves.net is None else set(curves.net.layers) - set(curves.net.meetings)
    causes += [
        f"the layer {name!r} has no edges"
        for name in model.layers
        if name in layers and not _n_edges(curves.net, name)
    ]
    why = listed(causes) if causes else "no move leads there from where people start"
    if not empty:
        if causes:  # otherwise the curves may just have settled before the first report
            raise ValueError(
                f"Nothing changes in these series at any values within the bounds: {why}."
            )
        return
    infection = set(model.select(data.sources[list(data.table).index(empty[0])])) & set(infected)
    raise ValueError(
        f"Nobody can ever be {'infected' if infection else 'counted'} in the column {empty[0]!r}, "
        f"at any values within the bounds: {why}."
    )


def carriers(model: Model) -> tuple[str, ...]:
    """The infected states; without that group, those from which anything spreads."""
    sources = [state for signal in model.signals for state in signal]
    return model.groups.get("infected") or tuple(dict.fromkeys(sources))


def _zeros(curves: Curves) -> list[str]:
    unknowns = curves.unknowns
    return [
        name
        for name, value in unknowns.params.items()
        if name not in unknowns.names and isinstance(value, numbers.Real) and value == 0
    ]


def _n_edges(net: Multiplex, layer: str) -> int:
    return net.meetings[layer].edges if layer in net.meetings else net.adjacency(layer).nnz
