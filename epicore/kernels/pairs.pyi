from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from epicore.kernels import Plan

LANES: int

def advance(
    graph: Any,
    program: Any,
    state: np.ndarray,
    operands: Sequence[tuple[np.ndarray, np.ndarray]],
    points: np.ndarray,
    n_steps: int,
    totals: np.ndarray | None,
    plan: Plan,
    show: Callable[[float], object],
) -> None: ...
