"""A model and its network as the tables that `web/engine.js` runs."""

from typing import Any

import numpy as np

from epicore.explorer.scene import Scene
from epicore.kernels import constants
from epicore.networks import Multiplex
from epicore.notation import Model
from epicore.notation.checks import readable
from epicore.notation.continuous import links
from epicore.notation.limits import limits
from epicore.solvers.passes import programs
from epicore.solvers.passes.meaning import Meaning, Setting
from epicore.solvers.passes.stepper import setting_of
from epicore.solvers.passes.table import Check, Program
from epicore.sweeps.start import UNLISTED, Start
from epicore.sweeps.sweep import Sweep

MOST_NODES, MOST_ARCS, MOST_STEPS = 3_000, 200_000, 2_000  # past these a slider would not follow
NOT_IN_JAVASCRIPT = ("erf", "erfc", "tgamma", "lgamma")
INSTEAD = "The sliders in a notebook can."


def tables(scene: Scene) -> dict[str, Any]:
    model, net = scene.model, scene.net
    _refuse_the_rest(model, net, scene.steps)
    setting = setting_of(net, frozenset(), continuous=net is None)
    course = programs.step(model, setting) if net else programs.rates(model, setting)
    run = programs.step(model, setting._replace(simulated=True)) if net else None
    checks, names = _limits(model, setting), [*model.states, *model.variables]
    layers = {layer for each in (course, run, checks) if each for layer in each.layers}
    start = Start(model, scene.initial)
    values = Sweep(model, scene.params, start.numbers).values(range(1), net)
    free = np.flatnonzero(start.placed(net) == UNLISTED) if net else np.empty(0)
    members = model.groups | {name: (name,) for name in names}
    return {
        "n": len(net or [0]),
        "steps": scene.steps,
        "states": model.states,
        "names": names,
        "members": {name: list(map(names.index, members[name])) for name in scene.quantities},
        "kinds": {k: x for k, x in vars(constants).items() if k.isupper() and isinstance(x, int)},
        "functions": [name.replace("fabs", "abs") for name in constants.FUNCTIONS],
        "rounding": constants.ROUNDING,
        "suppliers": {p.name: _supplier(p, scene) for p in model.needed},
        "limits": _as_json(checks),
        "course": _as_json(course),
        "run": run and _as_json(run),
        "links": None if net else [list(map(names.index, move[:2])) for move in links(model)],
        "arcs": {str(layer): _arcs(net, *layer) for layer in sorted(layers) if net},
        "start": start.rows(values, 1, net)[0].tolist(),
        "free": free.tolist(),
        "quotas": _quotas(start.shares(values, 1)[0], len(free)),
    }


def _refuse_the_rest(model: Model, net: Multiplex | None, steps: int) -> None:
    for count in (count for count in model.counts if not count.mean):
        raise ValueError(f"A page cannot average over {count}, unless it has mean=True. {INSTEAD}")
    if net is None:
        return
    for name in filter(net.meetings.__contains__, model.layers):
        raise ValueError(f"A page cannot show {name!r}, a layer of groups or in time. {INSTEAD}")
    if net.residents is not None:
        raise ValueError(f"A page cannot show nodes that have residents. {INSTEAD}")
    n_arcs = sum(net.adjacency(name).nnz for name in model.layers)
    sizes = {
        "nodes": (len(net), MOST_NODES),
        "arcs": (n_arcs, MOST_ARCS),
        "steps": (steps, MOST_STEPS),
    }
    for what, (size, most) in (sizes | {"states": (len(model.states), 256)}).items():
        if size > most:
            raise ValueError(f"A page takes up to {most:,} {what}, and not {size:,}. {INSTEAD}")


def _limits(model: Model, setting: Setting) -> Program:
    """The checks that the solvers make of the values before a run."""
    meaning = Meaning(model, setting, 0)
    checks = [
        (
            Check(readable(limit.subject).partition(" must")[0]),
            meaning.value(limit.expression, None),
        )
        for limit in limits(model)
    ]
    meaning.table.store([], checks)
    return meaning.table.program()


def _as_json(program: Program) -> dict[str, Any]:
    for operation, _, function, _, _ in program.code:
        if operation == constants.CALL and constants.FUNCTIONS[function] in NOT_IN_JAVASCRIPT:
            raise ValueError(f"A page cannot work out {constants.FUNCTIONS[function]}. {INSTEAD}")
    parts = program._asdict()
    return {
        **{name: parts[name].tolist() for name in ("passes", "loads", "stores", "code")},
        **{name: parts[name] for name in ("n_stored", "n_rows", "n_uniform", "n_registers")},
        "constants": [x if isinstance(x, str) else _number(x) for x in program.constants],
        "layers": list(map(str, program.layers)),
        "checks": [
            f"The variable {name} must stay finite" if variable else f"{name} must be in [0, 1]"
            for name, variable in program.checks
        ],
    }


def _number(x: float) -> float | str:
    """JSON has only finite ones. With a space, the others cannot be a parameter's name."""
    return x if np.isfinite(x) else f" {x}".replace("inf", "Infinity")


def _supplier(parameter: Any, scene: Scene) -> str:
    """The slider that gives a parameter its value."""
    return parameter.name if parameter.name in scene.params else _supplier(parameter.default, scene)


def _arcs(net: Multiplex, layer: str, outgoing: bool) -> dict[str, Any]:
    arcs = net.adjacency(layer) if outgoing else net.adjacency(layer).T.tocsr()
    return {
        "first": arcs.indptr.tolist(),
        "ours": arcs.tocoo().row.tolist(),
        "theirs": arcs.indices.tolist(),
        "weights": arcs.data.tolist() if layer in net.weighted else None,
    }


def _quotas(shares: np.ndarray, n_free: int) -> list[int]:
    """How many start in each state, where a fraction is at least one person. The page says so."""
    wanted = np.maximum(np.floor(shares[1:] * n_free + 0.5), shares[1:] > 0)
    others = np.diff(np.minimum(wanted.cumsum(), n_free), prepend=0).astype(int).tolist()
    return [n_free - sum(others), *others]
