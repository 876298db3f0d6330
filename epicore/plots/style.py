"""The look that all figures share."""

from pathlib import Path

import matplotlib as mpl
import matplotlib.style

STYLE_FILE = Path(__file__).with_name("epicore.mplstyle")
# Over the defaults, and not over a matplotlibrc.
STYLE: list[str | Path] = ["default", STYLE_FILE]
_CYCLE = mpl.rc_params_from_file(STYLE_FILE, use_default_template=False)["axes.prop_cycle"].by_key()

COLORS = tuple(_CYCLE["color"])
DASHES = tuple(_CYCLE["linestyle"])
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
INK, MUTED = "#222222", "#6b6b6b"


def use_style() -> None:
    """Give every later figure colours that survive colour blindness, and dashes for grey print.

    It replaces all earlier settings, a matplotlibrc's too, so make your own after it.

    Examples
    --------
    >>> import matplotlib
    >>> with matplotlib.rc_context():
    ...     ec.plots.use_style()
    ...     matplotlib.rcParams["legend.frameon"]
    False
    """
    matplotlib.style.use(STYLE)
    mpl.rcParams["timezone"] = "UTC"  # which no style may set, and which moves the ticks of dates


# As a decorator: the style for one call, leaving the caller's own settings as they were.
styled = matplotlib.style.context(STYLE)
