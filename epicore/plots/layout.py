"""Arranging a figure: lettered panels, one legend for all of them, and readable log axes."""

import math
from collections.abc import Sequence
from string import ascii_lowercase
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.text import Text
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

COLUMN_WIDTHS = {1: 3.4, 2: 7.0}  # inches, as in the Physical Review
JOURNAL_FONTS = 0.8  # of the style's, so that 10 points become 8


def panels(
    titles: int | Sequence[str],
    columns: int | None = None,
    *,
    size: tuple[float, float] = (4.0, 3.2),
    **options: Any,
) -> tuple[Figure, list[Axes]]:
    """A figure of panels, lettered (a), (b), … in reading order.

    Parameters
    ----------
    titles
        The words after each letter, or the number of panels for letters alone. A single panel
        gets no letter.
    columns
        Panels in a row; all of them by default.
    size
        The width and height of one panel, in inches.
    **options
        For `matplotlib.pyplot.subplots`, such as ``sharey=True``.

    Returns
    -------
    The figure, and a flat list of its panels.

    Examples
    --------
    >>> fig, (left, right) = ec.plots.panels(["infected", "aware"], sharey=True)
    >>> right.get_title(loc="left")
    '(b) aware'
    """
    titles = [""] * titles if isinstance(titles, int) else list(titles)
    if not titles:
        raise ValueError("A figure needs at least one panel.")
    columns = min(columns or len(titles), len(titles))
    rows = math.ceil(len(titles) / columns)
    options = {"figsize": (0.6 + size[0] * columns, 0.3 + size[1] * rows)} | options
    figure, grid = plt.subplots(rows, columns, squeeze=False, **options)
    axes = list(grid.flat)
    for k, ax in enumerate(axes):
        if k < len(titles):
            letter = f"({ascii_lowercase[k % 26] * (1 + k // 26)})" if len(titles) > 1 else ""
            ax.set_title(f"{letter} {titles[k]}".strip(), loc="left")
        else:
            ax.remove()
            axes[k - columns].tick_params(labelbottom=True)
    return figure, axes[: len(titles)]


def shared_legend(figure: Figure, columns: int = 4, **options: Any) -> Legend:
    """Replace the panels' legends by one below them all, in which each label stands once.

    Parameters
    ----------
    figure
        A figure whose panels are drawn.
    columns
        Entries in a row.
    **options
        For `Figure.legend`, such as ``loc="outside right center"``.

    Returns
    -------
    The legend.

    Examples
    --------
    >>> fig, axes = ec.plots.panels(2)
    >>> lines = [ax.plot([0, 1], label="MMCA") for ax in axes]
    >>> [text.get_text() for text in ec.plots.shared_legend(fig).texts]
    ['MMCA']
    """
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
        if legend := ax.get_legend():
            legend.remove()
    look: dict[str, Any] = {"loc": "outside lower center", "ncols": columns, **options}
    return figure.legend(list(entries.values()), list(entries), **look)


def log_axis(ax: Axes, which: str = "x") -> Axes:
    """Make an axis logarithmic, with ticks that read 0.01, 0.02, 0.05 and not as powers.

    Parameters
    ----------
    ax
        The panel, with something positive drawn in it.
    which
        "x", "y" or "xy".

    Returns
    -------
    The same panel.

    Examples
    --------
    >>> fig, (ax,) = ec.plots.panels(1)
    >>> lines = ax.plot([0.01, 1], [0, 1])
    >>> ec.plots.log_axis(ax).get_xscale()
    'log'
    """
    if which not in ("x", "y", "xy"):
        raise ValueError(f"which must be 'x', 'y' or 'xy', not {which!r}.")
    for name in which:
        ax.set(**{f"{name}scale": "log"})
        axis = getattr(ax, f"{name}axis")
        axis.set(major_locator=_RoundTicks(), major_formatter="{x:g}")
        axis.set_minor_formatter(NullFormatter())
    return ax


def for_journal(figure: Figure, columns: int) -> Figure:
    """Give a finished figure the width of one or two columns, and lettering of 8 points.

    Parameters
    ----------
    figure
        It keeps its shape. A diagram, whose lettering must fit its boxes, is scaled as a whole.
    columns
        1 for 3.4 inches, or 2 for 7.

    Returns
    -------
    The same figure.

    Examples
    --------
    >>> fig, axes = ec.plots.panels(2)
    >>> float(ec.plots.for_journal(fig, columns=2).get_figwidth())
    7.0
    """
    if columns not in COLUMN_WIDTHS:
        raise ValueError(f"columns must be 1 or 2, not {columns!r}.")
    scale = COLUMN_WIDTHS[columns] / figure.get_figwidth()
    is_diagram = not any(ax.axison for ax in figure.axes)
    factor = scale if is_diagram else JOURNAL_FONTS
    axes = [axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)]
    tick_sizes = [axis.get_major_ticks(1)[0].label1.get_fontsize() for axis in axes]
    for text in set(figure.findobj(Text)):
        text.set_fontsize(factor * float(text.get_fontsize()))
    for axis, size in zip(axes, tick_sizes, strict=True):  # for the ticks that are yet to be made
        axis.set_tick_params(which="both", labelsize=factor * float(size))
    figure.set_size_inches(COLUMN_WIDTHS[columns], scale * figure.get_figheight())
    return figure


class _RoundTicks(LogLocator):
    """Fewer ticks to a decade, the more decades there are."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        low, high = sorted([vmin, vmax])
        decades = math.log10(high / low) if low > 0 else math.inf
        if decades < 0.7:
            return [tick for tick in MaxNLocator(4).tick_values(low, high) if tick > 0]
        self.set_params(subs=(1, 2, 5) if decades < 1.8 else (1, 3) if decades < 2.8 else (1,))
        return super().tick_values(vmin, vmax)
