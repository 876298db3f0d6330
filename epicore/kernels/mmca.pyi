from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from epicore.kernels import Plan
from epicore.kernels.tiles import Tiles
from epicore.kernels.timetable import Timetable

LANES: int

def advance(
    tiles: Tiles,
    timetables: Sequence[Timetable | None],
    program: Any,
    state: np.ndarray,
    constants: np.ndarray,
    fields: np.ndarray,
    points: np.ndarray,
    first_time: int,
    n_steps: int,
    totals: np.ndarray | None,
    plan: Plan,
    show: Callable[[float], object],
    callback: Any,
) -> None: ...
