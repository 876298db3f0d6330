"""`explore`: sliders in a notebook or on a page, and the way back to a saved view."""

import json
from collections.abc import Mapping, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from epicore.explorer.page import as_html
from epicore.explorer.scene import Scene, render
from epicore.explorer.widgets import DPI, Widgets
from epicore.networks import Multiplex
from epicore.notation import Model
from epicore.sweeps.results import check_format

OUT = "results/explored"


def explore(
    model: Model,
    net: Multiplex | None = None,
    params: Mapping[str, float] | None = None,
    initial: Mapping[str, Any] | None = None,
    steps: int = 100,
    *,
    ranges: Mapping[str, Sequence[float]] | None = None,
    show: str | Sequence[str] | None = None,
    x: str | None = None,
    y: str | None = None,
    color: str | None = None,
    peak: bool = True,
    out: str | PathLike[str] = OUT,
) -> "Explorer":
    """Sliders for a model in a notebook, with its time course, R₀ and a phase diagram.

    Parameters
    ----------
    model, net
        Any declared model, and its network: None for a well-mixed one.
    params
        Where the sliders start. Any left out start in the middle of their `ranges`, at their
        default, or else the first at 0.5 and the others at 0.2.
    initial
        As for `mmca`. By default 1% are infected and 1% aware.
    steps
        How long the time course is.
    ranges
        The ends of some sliders, which are those of the phase diagram too: ``{"beta": (0, 0.2)}``.
    show
        The groups, states and variables in the time course. By default the groups, if they cover
        the states.
    x, y, color, peak
        The phase diagram's two parameters, and the group or state in its colours: at its highest
        if `peak`, else at the end of the time course.
    out
        The folder into which the button saves.

    Returns
    -------
    An `Explorer`. Leave it as a cell's last line to show it, or call its `to_html`.

    Examples
    --------
    >>> sliders = ec.explore(ec.models.sir_ua(), params={"beta": 0.8}, steps=5)
    >>> sliders.params["beta"]
    0.8
    """
    scene = Scene(model, net, params, initial, steps, ranges, show, (x, y), color, peak)
    return Explorer(scene, Path(out).expanduser())


def open_exploration(
    path: str | PathLike[str], model: Model, net: Multiplex | None = None
) -> "Explorer":
    """The sliders as they stood when an explorer saved its figure.

    Parameters
    ----------
    path
        The JSON file that was written beside the figure. Later figures are saved beside it.
    model, net
        Those that it was made with. The file holds only their digests, and others are refused.

    Returns
    -------
    An `Explorer`.

    Examples
    --------
    >>> saved = ec.explore(ec.models.sir_ua(), params={"beta": 0.8}, steps=5).save()
    >>> ec.open_exploration(saved, ec.models.sir_ua()).params["beta"]
    0.8
    """
    path = Path(path).expanduser()
    try:
        record = dict(json.loads(path.read_bytes()))
    except (ValueError, TypeError):
        raise ValueError(f"{path} is not the JSON of a saved exploration.") from None
    check_format(path, record)
    if not isinstance(arguments := record.get("arguments"), dict):
        raise ValueError(f"{path} is not the JSON of a saved exploration.")
    for what, given in (("model", model), ("network", net)):
        if record.get(f"{what}_digest") != getattr(given, "digest", None):
            raise ValueError(
                f"{path} was saved with another {what} than this one, whose digest differs. It "
                f"shows {record.get('model')}."
            )
    # A file may hold 1 for the fraction 1.0, which a call must now spell out.
    start = {k: float(x) if isinstance(x, int) else x for k, x in arguments["initial"].items()}
    arguments["initial"] = start
    return explore(model, net, **arguments, out=path.parent)


class Explorer:
    """What `explore` returns. Leave it as a cell's last line to show it."""

    def __init__(self, scene: Scene, out: Path) -> None:
        self._scene, self._out = scene, out
        scene.course()  # which refuses what does not suit the model

    @cached_property
    def _widgets(self) -> Widgets:
        return Widgets(self._scene, self._out)

    @property
    def sliders(self) -> dict[str, Any]:
        """The widget of each parameter."""
        return self._widgets.sliders

    @property
    def params(self) -> dict[str, float]:
        """The sliders' values, as the solvers take them."""
        return dict(self._scene.params)

    def figure(self) -> Figure:
        """The time course and the phase diagram as they stand, in one matplotlib figure."""
        return self._scene.figure()

    def save(self) -> Path:
        """What the button does: write the figure as PNG and PDF, and the JSON that remakes it.

        Earlier files are kept. Returns the JSON's path, for `open_exploration`.
        """
        return self._scene.save(self._out)

    def to_html(
        self, path: str | PathLike[str], *, title: str | None = None, setup: str | None = None
    ) -> Path:
        """Write the sliders as one page, which works from disk with no server and no Python.

        The page holds the network, with numbers in the place of its nodes' labels.

        Parameters
        ----------
        path
            The file to write, which ends in .html.
        title
            The page's heading; by default the model's name.
        setup
            The lines of Python that make `model` and `net`, for the page to show with its own.
        """
        if (path := Path(path).expanduser()).suffix.lower() not in (".html", ".htm"):
            raise ValueError(f"A page's name ends in .html, and {path.name!r} does not.")
        page = as_html(self._scene, title, setup)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(page, "utf-8")
        return path

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        """The widget, and for pages without a kernel a picture of it."""
        bundle = self._widgets.box._repr_mimebundle_(**options)
        bundle["text/plain"] = f"Sliders for {self._scene.model.name}, which need a running kernel"
        return {**bundle, "image/png": render(self.figure(), dpi=DPI)}
