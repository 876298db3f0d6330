"""The values of a parameter at which R₀ passes 1, from the least upwards."""

import math
from collections.abc import Callable, Iterator, Sequence, Set

import numpy as np
import sympy
from scipy.optimize import brentq, minimize_scalar

from epicore.notation import Model
from epicore.notation.disease import healthy_states, transmitting, without_disease
from epicore.notation.symbols import Hazard, symbols_in, with_inner

# Even in the logarithm as well, since a parameter may matter on any scale.
PROBABILITIES = [0, *np.geomspace(1e-9, 10**-1.5, 16), *np.linspace(0, 1, 17)[1:]]
RATES = [0, *np.geomspace(1e-9, 1e9, 37)]
NOISE = 1e-9  # in R₀, which is no turn


def only_transmits(model: Model, names: Set[str]) -> bool:
    """Whether these parameters are nothing but factors of infection, so that R₀ rises with them."""
    symbols = {parameter for parameter in model.needed if parameter.name in names}
    healthy = healthy_states(model)

    def is_power(factor: sympy.Expr) -> bool:
        base, exponent = factor.as_base_exp()
        return base in symbols and bool(exponent.is_positive)

    def is_factor(part: sympy.Expr) -> bool:
        """Of the whole, or of a `Hazard` in it, where `commuting` has its probability."""
        hazards = part.atoms(Hazard)
        wholes = [
            part.xreplace(dict.fromkeys(hazards, sympy.Dummy())),
            *(h.args[0] for h in hazards),
        ]
        return all(is_power(f) for x in wholes for f in sympy.Mul.make_args(x) if f.has(*symbols))

    for source, target, p in (move for moves in model.phases.values() for move in moves):
        parts = [part for part in with_inner([p]) if part.has(*symbols)]
        if parts and (source not in healthy or target in healthy or not all(map(is_factor, parts))):
            return False
    summands = with_inner(symbol.expression for symbol in model.sums)
    if any(x.replace(Hazard, lambda _: 0).has(*symbols) for x in summands):
        return False
    others = (c for c in model.contacts if c not in transmitting(model))
    elsewhere = symbols_in(with_inner(others), sympy.Symbol) + list(without_disease(model).needed)
    return symbols.isdisjoint(elsewhere)


def crossings(excess: Callable[[float], float], grid: Sequence[float]) -> Iterator[float]:
    """Where `excess` changes its sign, rising along a grid. It is asked for a value many times."""
    for k, (low, high) in enumerate(zip(grid, grid[1:] or grid, strict=False)):
        if excess(low) * excess(high) <= 0:
            yield _root(excess, low, high)
        elif len(grid) > 2 and abs(excess(high)) < abs(excess(low)) - NOISE:
            # If it comes nearer to 0 and turns back, it may have been across in between.
            beyond = grid[min(k + 2, len(grid) - 1)]
            if excess(beyond) / excess(high) >= 1:
                turn = _turn(excess, low, beyond)
                if excess(low) * excess(turn) <= 0:
                    yield _root(excess, low, turn)
                    yield _root(excess, turn, beyond)


def _root(excess: Callable[[float], float], low: float, high: float) -> float:
    return brentq(excess, low, high, xtol=1e-15 * min(high, 1) or 1e-15, rtol=1e-12, disp=False)


def _turn(excess: Callable[[float], float], low: float, high: float) -> float:
    sign, options = math.copysign(1, excess(low)), {"xatol": 1e-6 * (high - low)}
    return minimize_scalar(lambda x: sign * excess(x), bounds=(low, high), options=options).x
