from typing import Any

import numpy as np

from epicore.kernels import Plan
from epicore.kernels.tiles import Tiles

LANES: int
MOST_COUNTS: int

class Updater:
    def __init__(
        self,
        tiles: Tiles,
        lowered: Any,
        lookups: list[tuple[np.ndarray, np.ndarray]],
        n_entries: int,
        plan: Plan,
    ) -> None: ...
    @property
    def address(self) -> int: ...
    def faults(self) -> list[tuple[int, float, int, int, np.ndarray]]: ...
    def update(self, constants: np.ndarray, fields: np.ndarray, signals: np.ndarray) -> None: ...
