from collections.abc import Callable
from typing import Any

import numpy as np

from epicore.kernels import Plan
from epicore.kernels.tiles import Tiles

LANES: int

def advance(
    tiles: Tiles,
    program: Any,
    state: np.ndarray,
    constants: np.ndarray,
    fields: np.ndarray,
    residents: np.ndarray,
    streams: np.ndarray,
    callbacks: np.ndarray,
    points: np.ndarray,
    n_steps: int,
    totals: np.ndarray | None,
    plan: Plan,
    show: Callable[[float], object],
) -> np.ndarray: ...
def start_streams(seed: int, runs: np.ndarray, out: np.ndarray) -> None: ...
