import numpy as np

N_STATES: int

def products(
    history: np.ndarray, points: np.ndarray, small: float, n_threads: int
) -> np.ndarray: ...
def extrapolate(
    history: np.ndarray, points: np.ndarray, weights: np.ndarray, small: float, n_threads: int
) -> np.ndarray: ...
