"""The bifurcation diagram of `branches`."""

import itertools

import matplotlib.pyplot as plt
import xarray as xr
from matplotlib.axes import Axes

from epicore.errors import unknown
from epicore.notation import Model
from epicore.plots.labels import label
from epicore.plots.style import COLORS


def branches(
    result: xr.Dataset,
    name: str = "infected",
    *,
    model: Model | None = None,
    ax: Axes | None = None,
    color: str = COLORS[0],
) -> Axes:
    """Steady states along a parameter: solid where stable, dashed where not, with a dot at a fold.

    Parameters
    ----------
    result
        What `ec.branches` returned.
    name
        The group, variable or state to draw.
    model, ax
        As for `curves`.
    color
        That of the lines.

    Returns
    -------
    The Axes.

    Examples
    --------
    >>> flows = [ec.Move("S", "I", ec.Rate("b") * ec.share("I")), ec.Move("I", "S", 1)]
    >>> sis = ec.Model("SIS", states="S I", groups={"infected": "I"}, flows=flows)
    >>> ax = ec.plots.branches(ec.branches(sis, None, {}, "b", (0, 3)))
    >>> ax.get_legend_handles_labels()[1]
    ['stable', 'unstable']
    """
    if "fold" not in getattr(result, "data_vars", ()):
        raise ValueError("plots.branches draws the whole result of ec.branches.")
    shown = result.assign(result["fraction"].to_dataset("state"))
    if name not in shown:
        raise ValueError(unknown("group, variable or state", name, shown.data_vars))
    parameter, ax = result.attrs["parameter"], ax or plt.subplots()[1]
    x, y, branch, stable = (shown[k].values for k in (parameter, name, "branch", "stable"))

    def kind(k: int) -> str:
        """Of the stretch from one point to the next. A point of change is itself unstable."""
        return (
            ""
            if branch[k] != branch[k + 1]
            else "stable"
            if stable[k : k + 2].any()
            else "unstable"
        )

    for which, stretches in itertools.groupby(range(len(x) - 1), kind):
        if which:
            first, *rest = stretches
            part, is_new = (
                slice(first, first + len(rest) + 2),
                which not in ax.get_legend_handles_labels()[1],
            )
            dashes = "-" if which == "stable" else (0, (3, 2))
            ax.plot(
                x[part], y[part], color=color, linestyle=dashes, label=which if is_new else None
            )
    if (folds := result["fold"].values).any():
        ax.plot(x[folds], y[folds], "o", color=color, label="fold")
    ax.set(xlabel=label(model, parameter), ylabel=label(model, name))
    ax.legend()
    return ax
