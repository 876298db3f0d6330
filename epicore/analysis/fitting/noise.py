"""The reporting noise of one series, as far as its residuals show it."""

import itertools

import numpy as np
from scipy.special import softmax

# Its variance grows with a power of the count, and each error is correlated with the one before.
POWERS, CORRELATIONS = np.linspace(0, 2, 7), np.tanh(0.3 * np.arange(-2, 8))
SCALES = np.geomspace(1e-3, 30, 100)  # against the residuals'


class Noise:
    """A scale, a power and a correlation for each draw, taken from their posterior.

    residuals, sizes : (n_reports,), the errors and how large the counts are
    others : (n_reports, any), a factor of the covariance of all else that makes residuals: the
        outbreak's chance, and the freedom of the estimates
    """

    def __init__(
        self,
        residuals: np.ndarray,
        sizes: np.ndarray,
        others: np.ndarray,
        n_draws: int,
        rng: np.random.Generator,
    ) -> None:
        self.size = np.exp(np.log(sizes).mean())
        unit = max(np.sqrt(self.size * np.mean(residuals**2 / sizes)), 1e-9 * self.size)
        likelihood = _log_likelihood(residuals / unit, sizes / self.size, others / unit)
        posterior = softmax(likelihood + _log_prior(len(sizes)))
        cells = rng.choice(posterior.size, n_draws, p=posterior.ravel())
        power, correlation, scale = np.unravel_index(cells, posterior.shape)
        self.powers, self.correlations = POWERS[power], CORRELATIONS[correlation]
        self.scales = unit * SCALES[scale]

    def sample(self, sizes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Errors of successive counts of these sizes: (n_draws, n_reports)."""
        errors, rho = rng.standard_normal((sizes.shape[-1], len(self.scales))), self.correlations
        for k in range(1, len(errors)):
            errors[k] = rho * errors[k - 1] + np.sqrt(1 - rho**2) * errors[k]
        return (self.scales * errors).T * (sizes / self.size) ** (self.powers[:, None] / 2)


def _log_likelihood(residuals: np.ndarray, sizes: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Of normal residuals, by power, correlation and scale. The sizes' product is 1."""
    n, variances, deviances = len(sizes), SCALES[:, None] ** 2, []
    table = np.column_stack([residuals, np.transpose(np.linalg.qr(others.T, mode="r"))])
    for power, rho in itertools.product(POWERS, CORRELATIONS):
        white = table / sizes[:, None] ** (power / 2)
        white[1:] = (white[1:] - rho * white[:-1]) / np.sqrt(1 - rho**2)
        axes, strengths, _ = np.linalg.svd(white[:, 1:], full_matrices=False)
        along, total = white[:, 0] @ axes, variances + strengths**2
        across = ((white[:, 0] - axes @ along) ** 2).sum()
        deviances.append(
            (np.log(total) + along**2 / total).sum(axis=1)
            + ((n - len(along)) * np.log(variances) + across / variances)[:, 0]
            + (n - 1) * np.log(1 - rho**2)
        )
    return np.reshape(deviances, (len(POWERS), len(CORRELATIONS), len(SCALES))) / -2


def _log_prior(n_reports: int) -> np.ndarray:
    """What is usual, since a dozen reports cannot settle a power or a correlation."""
    powers = -(((POWERS - 1) / (0.3 * max(1, n_reports / 16))) ** 2) / 2
    persistent = softmax(-(((np.arctanh(CORRELATIONS) - 0.5) / 0.5) ** 2) / 2)
    correlations = np.log(0.9 * persistent + 0.1 * (CORRELATIONS == 0))
    # Falling towards 0, or chance would be blamed for all that it could explain.
    scales = np.minimum(0.25 * np.log(2 * SCALES), -0.75 * np.log(2 * SCALES))
    return powers[:, None, None] + correlations[:, None] + scales
