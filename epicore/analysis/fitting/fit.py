"""Estimates a model's parameters, its start and the population from observed counts."""

import html
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epicore.analysis.fitting.curves import Curves
from epicore.analysis.fitting.draws import Draws
from epicore.analysis.fitting.estimates import interval, tabulate
from epicore.analysis.fitting.objective import Objective
from epicore.analysis.fitting.observations import Observations, as_times
from epicore.analysis.fitting.ridge import LEVEL
from epicore.analysis.fitting.unknowns import Unknowns
from epicore.errors import ConvergenceWarning, unknown, warn, whole_number
from epicore.machine import one_blas_thread
from epicore.networks import Multiplex
from epicore.notation import Model
from epicore.solvers.stepped_problems import closure_named
from epicore.sweeps.progress import progress_bar

if TYPE_CHECKING:
    from matplotlib.axes import Axes

METHODS, LOSSES, BANDS = ("simulation", "curve"), ("poisson", "squares"), ("curve", "reports")


def fit(
    model: Model,
    net: Multiplex | None,
    observed: pd.DataFrame | pd.Series,
    estimate: Mapping[str, tuple[float, float]],
    params: Mapping[str, Any] | None = None,
    initial: Mapping[str, Any] | None = None,
    *,
    population: float | None = None,
    scales: Mapping[Any, float] | None = None,
    columns: Mapping[Any, str] | None = None,
    step: Any = None,
    origin: Any = None,
    method: str = "simulation",
    loss: str = "poisson",
    closure: str = "nodes",
    starts: int = 16,
    seed: int = 0,
    threads: int | None = None,
    progress: bool | None = None,
) -> "Fit":
    """The values at which a model's outbreaks come nearest to observed series.

    Parameters
    ----------
    model, net
        What spreads, and on which layers. A well-mixed model has None for `net`.
    observed
        Dates or numbers as the index, and a column for each series, with NaN for gaps. A column is
        named for what it counts: those now in a state or group (`infected`), the arrivals in one
        since the row before (`new_infected`), or cumulative arrivals (`arrivals_infected`), which
        are followed from their first count on.
    estimate
        The bounds (low, high) of what to estimate: parameters, `initial_<state>`,
        `initial_<variable>`, `population` and `scale_<column>`.
    params, initial
        The fixed values, as for `mmca`: a start may differ by node, or be an earlier result. A
        value for something estimated is a first guess.
    population
        Among how many people the outbreak runs, which also says how much it owes to chance. It may
        be left out if the counts are fractions.
    scales
        By column, what one person counts for, if not 1: such as 0.25 where a quarter of the cases
        are reported.
    columns
        What columns with other names count, as in ``{"cases": "arrivals_infected"}``. Columns that
        it does not name are left out.
    step
        How long one step, or unit of time, lasts: such as "7D" for dates, and 1 by default for
        numbers. Between steps the curves are interpolated.
    origin
        When the model starts: by default the first date, or the number 0.
    method
        "simulation" allows for reporting noise, the outbreak's own chance and the closure's bias.
        "curve" takes the curve of `mmca` or `mean_field` as exact, with only reporting noise.
    loss
        "poisson" expects larger errors in larger counts, and fits a cumulative series by its
        increases. "squares" makes `rmse` as small as it can be.
    closure
        As for `mmca`: "pairs" is slower, and less biased on a sparse network.
    starts, seed
        How many searches to run, and what fixes where they begin and all that is random.
    threads, progress
        As for `mmca`.

    Returns
    -------
    A `Fit`, with the `estimates` and their intervals, the `draws`, `predict` and `plot`.

    Examples
    --------
    >>> beta, gamma = ec.Rate("beta"), ec.Rate("gamma")
    >>> flows = [ec.Move("S", "I", beta * ec.share("I")), ec.Move("I", "R", gamma)]
    >>> sir = ec.Model("SIR", states="S I R", flows=flows)
    >>> in_bed = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]
    >>> counts, bounds = pd.Series(in_bed, range(1, 15), name="I"), (0, 5)
    >>> known = dict(initial={"I": 1 / 763}, population=763, starts=1)
    >>> found = ec.fit(sir, None, counts, {"beta": bounds, "gamma": bounds}, **known)
    >>> found.estimates["estimate"].round(1).to_dict()
    {'beta': 1.7, 'gamma': 0.5}
    """
    if not isinstance(model, Model):
        raise ValueError(f"fit needs a model, such as models.uau_sis(), not {model!r:.80}.")
    if model.continuous and net is not None:
        raise ValueError(f"{model.name} is well mixed: give None for the network.")
    if not model.continuous and not isinstance(net, Multiplex):
        raise ValueError(f"{model.name} needs one Multiplex, not a {type(net).__name__}.")
    if not closure_named(closure).independent_nodes and model.continuous:
        raise ValueError(f"{model.name} is well mixed, with no pairs: leave out closure=.")
    if method not in METHODS:
        raise ValueError(unknown("method", method, METHODS))
    if loss not in LOSSES:
        raise ValueError(unknown("loss", loss, LOSSES))
    starts, seed = whole_number("starts", starts, least=1), whole_number("seed", seed)
    data = Observations(model, observed, columns, step, origin)
    params, initial, scales = ({} if x is None else x for x in (params, initial, scales))
    unknowns = Unknowns(model, estimate, params, initial, population, scales, list(data.table))
    if len(data.values) <= len(estimate):
        raise ValueError(
            f"{len(data.values)} observations are too few to estimate {len(estimate)} values."
        )
    data.check(model, unknowns.units(np.ones((1, len(estimate))))[0], unknowns.most_people)

    objective = Objective(Curves(net, data, unknowns, threads, closure), loss)
    # Fractions of a well-mixed population of no given size leave nothing to chance.
    simulate = method == "simulation" and bool(net is not None or unknowns.most_people)
    with one_blas_thread(), progress_bar("fit", progress) as show:
        optima = objective.search(starts, seed, not simulate, lambda x: show(x / (1 + simulate)))
        draws = Draws(objective, optima, simulate, seed, progress)
        show(1)
    with one_blas_thread():
        point, fitted = draws.estimate, _table(draws, data.table.index)
    if not draws.converged:
        cause = (
            "no simulated outbreaks came near the counts. Check the network and the population."
            if optima[0].converged
            else "it was still improving when it stopped. Estimate fewer values, or narrow them."
        )
        warn(f"The fit has `converged` False: {cause}", ConvergenceWarning)
    return Fit(
        *unknowns.arguments(point),
        scales=dict(zip(data.table, unknowns.scales_at(point[None])[0].tolist(), strict=True)),
        fitted=fitted,
        residuals=(data.table - fitted).where(data.used),
        converged=draws.converged,
        _draws=draws,
    )


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """What `fit` found.

    Attributes
    ----------
    estimates
        For each estimated value: `estimate`, its 95% interval from `lower` to `upper`, and a `note`
        if it is on a bound, or if the data cannot determine it.
    draws
        Sets of values that fit, one a row, whose spread gives the intervals and the bands.
    params, initial, population, scales
        Estimated and fixed values together, ready for any solver.
    fitted, residuals
        The model's counts at the observed times, and the observed counts less these.
    converged
        Whether the search came to rest, and any simulated outbreaks came near the counts.

    Examples
    --------
    >>> decay = ec.Model("decay", states="X Y", flows=[ec.Move("X", "Y", ec.Rate("k"))])
    >>> counts = pd.Series([100, 63, 35, 24, 12, 9], name="X")
    >>> found = ec.fit(decay, None, counts, {"k": (0, 2)}, population=100, starts=1)
    >>> round(found.params["k"], 1), found.converged
    (0.5, True)
    """

    params: dict[str, Any]
    initial: dict[str, Any]
    population: float
    scales: dict[Any, float]
    fitted: pd.DataFrame
    residuals: pd.DataFrame
    converged: bool
    _draws: Draws

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """For each estimated value: `estimate`, `lower`, `upper` and `note`."""
        with one_blas_thread():
            return tabulate(self._draws)

    @cached_property
    def draws(self) -> pd.DataFrame:
        """Sets of values that fit: a row for each, and a column for each estimated value."""
        unknowns = self._draws.objective.unknowns
        with one_blas_thread():
            values = unknowns.values(self._draws.points[1:])
        return pd.DataFrame(values, columns=unknowns.names).rename_axis("draw")

    @property
    def rmse(self) -> float:
        """The root-mean-square residual, over all series."""
        return math.sqrt(np.nanmean(self.residuals.to_numpy() ** 2))

    def predict(self, times: Any, band: str | None = None) -> pd.DataFrame:
        """The fitted curves at any times, with 95% bands if asked.

        Parameters
        ----------
        times
            Dates, or numbers, from the origin on. A series of new arrivals counts from the time
            before among these, and at the first of them over the reports' usual interval.
        band
            "curve" for where the true curve may lie, or "reports" for where counts may fall,
            which adds their noise. Those of a running total go on from its last count.

        Returns
        -------
        A table by time and series. With `band` it holds three such tables, side by side:
        ``["estimate"]``, ``["lower"]`` and ``["upper"]``.

        Examples
        --------
        >>> decay = ec.Model("decay", states="X Y", flows=[ec.Move("X", "Y", ec.Rate("k"))])
        >>> counts = pd.Series([100, 63, 35, 24, 12, 9], name="X")
        >>> found = ec.fit(decay, None, counts, {"k": (0, 2)}, population=100, starts=1)
        >>> ahead = found.predict([6, 7], band="reports")
        >>> ahead["estimate"]["X"].round().tolist()
        [5.0, 3.0]
        >>> bool((ahead["lower"] < ahead["upper"]).all(axis=None))
        True
        """
        index, draws = as_times(times, "times"), self._draws
        if band is not None and band not in BANDS:
            raise ValueError(unknown("band", band, BANDS))
        with one_blas_thread():
            estimate = _table(draws, index)
            if band is None:
                return estimate
            steps = draws.data.clock.steps(index)
            lower, upper = interval(draws.courses(steps))
            if band == "reports":
                low, high = interval(draws.reports(steps))
                # Noise only widens a band, but that of a running total starts from its last count.
                lower = np.where(draws.data.cumulative, low, np.minimum(lower, low))
                upper = np.where(draws.data.cumulative, high, np.maximum(upper, high))
        ends = {"lower": np.minimum(estimate, lower), "upper": np.maximum(estimate, upper)}
        return pd.concat({"estimate": estimate} | ends, axis=1)

    def trajectories(self, times: Any) -> pd.DataFrame:
        """The course of the outbreak in each of the `draws`, without reporting noise.

        Parameters
        ----------
        times
            As for `predict`.

        Returns
        -------
        A table by time. Its columns are the series, and within each the draws.

        Examples
        --------
        >>> decay = ec.Model("decay", states="X Y", flows=[ec.Move("X", "Y", ec.Rate("k"))])
        >>> counts = pd.Series([100, 63, 35, 24, 12, 9], name="X")
        >>> found = ec.fit(decay, None, counts, {"k": (0, 2)}, population=100, starts=1)
        >>> found.trajectories([6, 7])["X"].shape
        (2, 256)
        """
        index, data = as_times(times, "times"), self._draws.data
        with one_blas_thread():
            courses = self._draws.courses(data.clock.steps(index))
        tables = {name: pd.DataFrame(courses[..., k].T, index) for k, name in enumerate(data.table)}
        return pd.concat(tables, axis=1, names=[None, "draw"])

    def plot(self, until: Any = None, axes: "Sequence[Axes] | Axes | None" = None) -> "list[Axes]":
        """Draw each series' reports, its fitted curve and both bands of `predict`.

        Parameters
        ----------
        until
            A later date, or number, to which the curves go on as a forecast.
        axes
            One for each series. By default a new figure has a panel for each.

        Returns
        -------
        The axes, which stay yours to change.

        Examples
        --------
        >>> decay = ec.Model("decay", states="X Y", flows=[ec.Move("X", "Y", ec.Rate("k"))])
        >>> counts = pd.Series([100, 63, 35, 24, 12, 9], name="X")
        >>> found = ec.fit(decay, None, counts, {"k": (0, 2)}, population=100, starts=1)
        >>> (ax,) = found.plot(until=8)
        >>> ax.get_ylabel()
        'X'
        """
        from epicore.plots.fits import draw_fit  # Matplotlib is slow to import

        data = self._draws.data
        end = data.times[-1]
        if until is not None:
            end = max(end, data.clock.steps(as_times(until, "until")).max())
        # New arrivals can be set against their reports only over the same intervals.
        grids = {True: data.continued(data.times, end), False: np.linspace(data.times[0], end, 200)}
        bands = {
            new: [self.predict(data.clock.times(grids[new]), band) for band in BANDS]
            for new in set(data.new)
        }
        observed = data.table.where(data.used)
        series = [
            (observed[name], *(band.xs(name, axis=1, level=1) for band in bands[new]))
            for name, new in zip(observed, data.new, strict=True)
        ]
        return draw_fit(series, f"{LEVEL:.0%}", axes)

    def __repr__(self) -> str:
        return f"{self._summary()}\n{self.estimates.to_string(float_format=_digits)}"

    def _repr_html_(self) -> str:
        table = self.estimates.to_html(float_format=_digits, border=0)
        opening = '<div class="tex2jax_ignore mathjax_ignore">'  # a name may have dollar signs
        return f"{opening}<p>{html.escape(self._summary())}</p>{table}</div>"

    def _summary(self) -> str:
        return (
            f"{self._draws.objective.unknowns.model.name}, fitted to "
            f"{self.residuals.count().sum():,} counts: root-mean-square error "
            f"{_digits(self.rmse)}, {LEVEL:.0%} intervals."
            + ("" if self.converged else " The search did not converge.")
        )


def _table(draws: Draws, index: pd.Index) -> pd.DataFrame:
    course = draws.course(draws.data.clock.steps(index))
    return pd.DataFrame(course, index, draws.data.table.columns)


def _digits(number: float) -> str:
    return f"{number:,.0f}" if number >= 1000 else f"{number:.4g}"
