from collections.abc import Callable
from typing import Any

import numpy as np

from epicore.kernels import Plan

LANES: int
MOST_STATES: int

def simulate(
    caller: Any,
    tasks: np.ndarray,
    first: np.ndarray,
    plan: Plan,
    most_work: int,
    scouted: np.ndarray,
    show: Callable[[float], object],
) -> None: ...
def random_words(seed: int, strip: int, run: int, step: int, number: int) -> np.ndarray: ...
