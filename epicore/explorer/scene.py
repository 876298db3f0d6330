"""What the sliders show at one setting: the time course, R₀ and a phase diagram. No widgets."""

import io
import itertools
import json
import math
import numbers
import textwrap
import warnings
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epicore import plots
from epicore.analysis.threshold.reproduction import r0
from epicore.errors import ConvergenceWarning, unknown, whole_number
from epicore.networks import Multiplex
from epicore.notation import Model
from epicore.plots.labels import plain
from epicore.plots.style import styled
from epicore.solvers.mean_field.solver import mean_field
from epicore.solvers.stepped import mmca
from epicore.sweeps.start import is_by_node
from epicore.sweeps.sweep import read
from epicore.version import FORMAT_VERSION, VERSION

CELLS = 21  # along each axis of the phase diagram


class Scene:
    """A model, a network and the choices that decide the picture; the arguments are `explore`'s."""

    def __init__(
        self,
        model: Model,
        net: Multiplex | None,
        params: Mapping[str, float] | None,
        initial: Mapping[str, Any] | None,
        steps: int,
        ranges: Mapping[str, Sequence[float]] | None,
        show: str | Sequence[str] | None,
        axes: tuple[str | None, str | None],
        color: str | None,
        peak: bool,
    ) -> None:
        if not isinstance(model, Model):
            raise ValueError(f"explore needs a model, such as models.uau_sis(), not {model!r:.80}.")
        if not model.continuous and net is None:
            raise ValueError(f"{model.name} spreads on a network: give explore a Multiplex.")
        if model.continuous and net is not None:
            raise ValueError(f"{model.name} is well mixed, with no nodes: give it no network.")
        self.model, self.net = model, net
        self.steps = whole_number("steps", steps, least=1)
        given = {name: _range(model, name, ends) for name, ends in (ranges or {}).items()}
        middles = {name: sum(ends) / 2 for name, ends in given.items()}
        self.params = _starting_values(model, {**middles, **(params or {})})
        self.ranges = {
            name: given.get(name, (0.0, min(model.parameters[name].upper, max(2.0, 2 * value))))
            for name, value in self.params.items()
        }
        for name, (low, high) in self.ranges.items():
            if not low <= self.params[name] <= high:
                raise ValueError(f"{name} must be in [{low:g}, {high:g}], not {self.params[name]}.")
        self.initial = _seeds(model) if initial is None else _plain_start(initial)
        self.quantities = [*model.groups, *model.variables, *model.states]
        self.show = show.split() if isinstance(show, str) else list(show or ())
        grouped = set(model.states[1:]) <= set(itertools.chain(*model.groups.values()))
        self.show = self.show or list(model.groups if model.groups and grouped else model.states)
        self.color = color or ("infected" if "infected" in model.groups else model.states[-1])
        self.peak = bool(peak)
        for name in [*self.show, self.color]:
            if name not in self.quantities:
                raise ValueError(unknown("state or group", name, self.quantities))
        for name in filter(None, axes):
            if name not in self.params:
                raise ValueError(unknown("slider", name, self.params))
        spare = (name for name in self.params if name not in axes)
        self.x, self.y = (name or next(spare, None) for name in axes)
        if self.x == self.y:
            raise ValueError("explore needs a model with a parameter, and x and y must differ.")
        self._plane: tuple[object, xr.DataArray] | None = None  # what it was made for, and it

    def step(self, name: str) -> float:
        """A round step that lands on a slider's value: a browser moves one that is between two."""
        value, (low, high) = self.params[name], self.ranges[name]
        coarsest = math.floor(math.log10((high - low) / 100))
        steps = [float(f"1e{power}") for power in range(coarsest, coarsest - 6, -1)]
        return next((s for s in steps if abs(math.remainder(value - low, s)) < 1e-7 * s), steps[-1])

    def course(self, params: Mapping[str, Any] | None = None) -> xr.DataArray:
        """Every group and state in time, along the dimension `quantity`."""
        model, params = self.model, {**self.params, **(params or {})}
        if self.net is None:
            times = np.linspace(0, self.steps, 201)
            result = mean_field(model, params, self.initial, times=times, progress=False)
        else:
            result = mmca(model, self.net, params, self.initial, self.steps, progress=False)
        parts = [result[name].values[..., None] for name in (*model.groups, *model.variables)]
        fraction = result["fraction"].transpose(..., "time", "state")
        values = np.concatenate([*parts, fraction.values], axis=-1)
        coords = {"time": result["time"].values, "quantity": self.quantities}
        return xr.DataArray(values, coords, (*fraction.dims[:-1], "quantity"))

    def reproduction(self, settled: bool = True) -> str:
        """R₀ in words, or why there is none. Unless `settled`, only its quick half."""
        solve = partial(r0, self.model, self.net, self.params, progress=False)
        try:
            words = f"R₀ = {solve(at={}).item():.2f} with everyone in {self.model.states[0]}"
            if not settled:
                return f"{words}, and …"
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ConvergenceWarning)  # said in the words instead
                later = solve(at="settled")
        except ValueError as error:
            return f"No R₀: {error}"
        if "converged" in later.coords:
            return f"{words}; the disease-free state does not settle."
        return f"{words}, and {later.item():.2f} once the disease-free state has settled."

    def solve_plane(self) -> Iterator[None]:
        """Bring the phase diagram up to date, pausing after each row so that sliders get a turn."""
        x, y = str(self.x), self.y
        held = {name: value for name, value in self.params.items() if name not in (x, y)}
        if self._plane and self._plane[0] == (x, y, held):
            return
        coords = {name: np.linspace(*self.ranges[name], CELLS) for name in filter(None, (y, x))}
        rows = []
        for row in [{y: value} for value in coords[y]] if y else [{}]:
            rows.append(self._peaks_and_ends({**held, **row}, x, coords[x]))
            yield
        labels = {**coords, "peak": [True, False], "quantity": self.quantities}
        self._plane = (x, y, held), xr.DataArray(rows if y else rows[0], labels, list(labels))

    def _peaks_and_ends(self, params: dict[str, float], x: str, values: np.ndarray) -> np.ndarray:
        """(n_values, 2, n_quantities), with NaN where the model refuses the values."""
        try:
            course = self.course({**params, x: values}).values
            return np.stack([course.max(axis=1), course[:, -1]], axis=1)
        except ValueError:
            if len(values) == 1:
                return np.full((1, 2, len(self.quantities)), np.nan)
            halves = np.array_split(values, 2)
            return np.concatenate([self._peaks_and_ends(params, x, half) for half in halves])

    def draw_course(self, ax: Axes) -> None:
        course = self.course()
        for name in self.show:
            label = plain(name) if name in self.model.groups else plots.symbol(self.model, name)
            plots.curves(course.sel(quantity=name), "time", model=self.model, ax=ax, label=label)
        ax.set(ylabel=plots.label(self.model, "fraction"), xlim=(0, self.steps), ylim=(-0.02, 1.02))
        if shown := [name for name in self.show if name in self.model.variables]:
            values = course.sel(quantity=shown).values
            ax.set(
                ylabel="fraction, or mean",
                ylim=(1.5 * min(values.min(), 0) - 0.02, max(1.02, 1.5 * values.max())),
            )
        ncols = 4 if set(self.show) <= set(self.model.states) else 2 if len(self.show) == 4 else 3
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=ncols, columnspacing=1.2)

    def draw_plane(self, ax: Axes) -> None:
        for _ in self.solve_plane():
            pass
        assert self._plane is not None and self.x is not None
        data = self._plane[1].sel(quantity=self.color, peak=self.peak).rename(self.color)
        ax.set_title("at the peak" if self.peak else f"at $t$ = {self.steps}")
        if self.y is None:
            plots.curves(data, self.x, model=self.model, ax=ax)
            ax.axvline(self.params[self.x], color="0.5", linestyle=":")
        else:
            plots.phase_diagram(
                data,
                self.x,
                self.y,
                model=self.model,
                ax=ax,
                vmin=float(data.min(skipna=True).fillna(0).clip(max=0)),
            )
            here = self.params[self.x], self.params[self.y]
            ax.plot(*here, "o", markersize=8, color="white", mec="black", clip_on=False)

    @styled
    def figure(self) -> Figure:
        """Both panels, with the values and R₀ written beneath."""
        figure = Figure(figsize=(10, 4.3))
        left, right = figure.subplots(1, 2)
        self.draw_course(left)
        self.draw_plane(right)
        values = ", ".join(f"{name}\u00a0=\u00a0{value:g}" for name, value in self.params.items())
        lines = [f"{self.model.name}: {values}", self.reproduction()]
        words = "\n".join(textwrap.fill(line, 140) for line in lines)
        figure.supxlabel(words, fontsize=9, parse_math=False)
        return figure

    def record(self) -> dict[str, Any]:
        """What remakes the picture, given the model and the network whose digests it holds."""
        names = ("params", "initial", "steps", "ranges", "show", "x", "y", "color", "peak")
        return {
            "format_version": FORMAT_VERSION,
            "epicore": VERSION,
            "model": self.model.name,
            "model_digest": self.model.digest,
            "network_digest": None if self.net is None else self.net.digest,
            "arguments": {name: getattr(self, name) for name in names},
        }

    def save(self, folder: Path) -> Path:
        """Write the figure and its record under the first free number, and return the record."""
        figure = self.figure()
        contents = {
            ".json": (json.dumps(self.record(), indent=2, ensure_ascii=False) + "\n").encode(),
            ".png": render(figure, dpi=160),
            ".pdf": render(figure, "pdf", metadata={"CreationDate": None}),
        }
        folder.mkdir(parents=True, exist_ok=True)
        stems = (folder / f"explore_{number:03}" for number in itertools.count(1))
        stem = next(s for s in stems if not any(s.with_suffix(end).exists() for end in contents))
        for suffix, content in contents.items():
            with stem.with_suffix(suffix).open("xb") as file:
                file.write(content)
        return stem.with_suffix(".json")


@styled
def render(figure: Figure, kind: str = "png", **options: Any) -> bytes:
    figure.savefig(buffer := io.BytesIO(), format=kind, **options)
    return buffer.getvalue()


def _starting_values(model: Model, given: Mapping[str, float]) -> dict[str, float]:
    """A value for each slider. A parameter that follows another gets one only if it is given."""
    for name, value in given.items():
        if name not in model.parameters:
            raise ValueError(unknown("parameter", name, model.parameters))
        if not isinstance(value, numbers.Real) or isinstance(value, bool):
            raise ValueError(f"A slider holds one number, so {name} cannot be {value!r:.80}.")
    values: dict[str, float] = {}
    for name, parameter in model.parameters.items():
        fallback = (0.2 if values else 0.5) if parameter.default is None else parameter.default
        if isinstance(value := given.get(name, fallback), numbers.Real):
            values[name] = float(value)
    return values


def _range(model: Model, name: str, ends: Sequence[float]) -> tuple[float, float]:
    if name not in model.parameters:
        raise ValueError(unknown("parameter", name, model.parameters))
    values = read(name, ends, model.parameters[name].upper, f"The range of {name}").array
    if values.shape != (2,) or values[0] >= values[1]:
        raise ValueError(f"The range of {name} must be two values, low then high.")
    return float(values[0]), float(values[1])


def _seeds(model: Model) -> dict[str, Any]:
    """1% infected and 1% aware, since neither spreads from nobody."""
    infected = model.groups.get("infected", model.states[1:2])
    aware = [state for state in model.groups.get("aware", ()) if state not in infected]
    return dict.fromkeys([*infected[:1], *aware[:1]], 0.01)


def _plain_start(initial: Mapping[str, Any]) -> dict[str, Any]:
    """The start in values that come back from JSON unchanged in meaning."""

    def label(node: Any) -> Any:
        if isinstance(node, list | tuple):
            return tuple(map(label, node))
        return node.item() if isinstance(node, np.generic) else node

    if not isinstance(initial, Mapping):
        raise ValueError(
            f"A start maps states to fractions or lists of nodes, not {initial!r:.80}."
        )
    start: dict[str, Any] = {}
    for state, value in initial.items():
        if isinstance(value, xr.DataArray | str) or is_by_node(value):
            raise ValueError(f"{state} needs one fraction or a list of nodes, not {value!r:.80}.")
        start[state] = list(map(label, value)) if np.iterable(value) else label(value)
    return start
