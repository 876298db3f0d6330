"""Collects what a notebook produces: its figures, the numbers behind them, and its claims."""

import hashlib
import inspect
import io
import json
import math
import os
import re
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import epicore
from epicore.compendium import checks, folder
from epicore.compendium.claims import SOURCES, caveat, claims_table, count, made_by
from epicore.compendium.notebooks import Notebook
from epicore.compendium.parameters import RUN_OPTIONS, convert
from epicore.compendium.verdicts import dependence, verdict
from epicore.errors import import_extra, unknown
from epicore.text import escape, inert, typeset
from epicore.version import VERSION

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from epicore.networks import Multiplex

# Set by `epicore run`: the notebook that is running, and the folder that it collects results from.
NOTEBOOK_VARIABLE, STAGING_VARIABLE = "EPICORE_NOTEBOOK", "EPICORE_STAGING"
DPI, SCREEN_DPI = 160, 96
FILE_NAME = re.compile(r"\w[\w-]*")


class Report:
    """Collects a notebook's figures and claims, and saves them together at its end.

    Make it right after the parameter cell, as `Report("uau_sis", globals())`. It notes which
    parameters are not the paper's, and gives their proper types to those that plain papermill
    passed as text (`false`, `1e-4`, `[1, 2]`).

    Parameters
    ----------
    name
        The notebook's name, and that of its folder of results.
    namespace
        The notebook's variables, among which are its parameters.

    Examples
    --------
    >>> values = {"quick": "true", "out": "mine"}
    >>> report = ec.compendium.Report("uau_sis", values)
    >>> values["quick"]
    True
    """

    def __init__(self, name: str, namespace: dict[str, Any]) -> None:
        beside = f"{name}.ipynb"  # JupyterLab starts a kernel in the notebook's own folder
        source = os.environ.get(NOTEBOOK_VARIABLE) or (beside if Path(beside).is_file() else name)
        paper = Notebook.find(source).paper
        for key, value in paper.items():
            if isinstance(namespace.get(key), str) and not isinstance(value, str | None):
                namespace[key] = convert(key, namespace[key], value)
        self.name = name
        self._namespace = namespace
        self._scheduler = namespace.get("scheduler")
        self._folder = Path(
            os.environ.get(STAGING_VARIABLE) or Path(namespace.get("out") or "results") / name
        ).expanduser()
        folder.check_writable(self._folder)
        self._parameters = {
            key: plain(namespace.get(key, value))
            for key, value in paper.items()
            if key not in RUN_OPTIONS
        }
        self._changed = {key: new for key, new in self._parameters.items() if new != paper[key]}
        self._figures: dict[str, dict[str, Any]] = {}
        self._files: dict[str, bytes] = {}
        self._claims: dict[tuple[str, str], dict[str, Any]] = {}
        self._finding = ""
        self._layers: dict[str, Any] = {}
        self._weighted: set[str] = set()  # those of the reader's layers whose weights count

    @cached_property
    def client(self) -> Any:
        """The Dask client to give solvers as `client=`; None unless `scheduler` is set."""
        if not self._scheduler:
            return None
        distributed = import_extra("distributed", "cluster")
        return distributed.Client(self._scheduler, set_as_default=False)

    def check(self, probabilities: str = "", positive: str = "", **least: int) -> None:
        """Refuse parameters that are out of range, by name, before any work.

        Every entry of a list is checked, and an empty list is refused. None passes.

        Parameters
        ----------
        probabilities
            The names, parted by spaces, of those that must lie between 0 and 1.
        positive
            The names of those that must be above 0.
        **least
            For those that must be whole numbers, the least that is allowed.

        Raises
        ------
        ValueError
            Naming the parameter, its range and its value.

        Examples
        --------
        >>> report = ec.compendium.Report("uau_sis", {"mu": 1.5, "runs": 8})
        >>> report.check(probabilities="mu", positive="mu", runs=2)
        Traceback (most recent call last):
        ValueError: mu must be between 0 and 1, not 1.5.
        """
        values = self._namespace
        for name in probabilities.split():
            checks.check_range(name, values[name], lambda x: 0 <= x <= 1, "between 0 and 1")
        for name in positive.split():
            checks.check_range(name, values[name], lambda x: x > 0, "above 0")
        for name, smallest in least.items():
            checks.check_count(name, values[name], smallest)

    def multiplex(
        self,
        generate: Callable[[], Any],
        extra_links: int | Callable[[Any], int] | None = None,
        seed: int = 0,
    ) -> "Multiplex":
        """The notebook's network: the reader's own files where they are set, else the paper's.

        The parameters `contact_options` and `information_options` hold keywords for `read_layer`,
        and `weighted` for `Multiplex`.

        Parameters
        ----------
        generate
            Makes the contact layer, unless the parameter `contact_file` is set.
        extra_links
            Unless `information_file` is set, the information layer is the contact layer and this
            many random links more, or as many as fit. It is a count, or a function of the contact
            layer. Without it there is no information layer. Where the contacts' weights count,
            they count in that layer too, and the added links weigh 1.
        seed
            Fixes those links.

        Returns
        -------
        The Multiplex.

        Examples
        --------
        >>> report = ec.compendium.Report("uau_sis", {"out": "mine"})
        >>> report.multiplex(nx.karate_club_graph, extra_links=10)
        <Multiplex: 34 nodes; contact: 78 undirected edges; information: 88 undirected edges>
        """
        from epicore import networks
        from epicore.networks.layer import as_layer

        contact, information = self._layer("contact"), self._layer("information")
        if contact is None and information is not None:
            raise ValueError("information_file needs a contact_file with the same people in it.")
        contact = as_layer(generate()) if contact is None else contact
        weighted = set(self._weighted)
        if extra_links is None:
            return networks.Multiplex(contact=contact, weighted=weighted)
        if information is None:
            wanted = extra_links(contact) if callable(extra_links) else extra_links
            information = networks.add_links(contact, min(wanted, unlinked(contact)), seed=seed)
            if "contact" in weighted:
                weighted.add("information")
        return networks.Multiplex(contact=contact, information=information, weighted=weighted)

    def extra_links(self, contact: Any) -> int:
        """How many links the parameter `extra_links` adds to a contact layer.

        It is the count for a layer of `n` nodes. A layer of another size gets them in proportion.

        Parameters
        ----------
        contact
            The layer, which may be the reader's own and of another size than `n`.

        Returns
        -------
        The number of links.

        Examples
        --------
        >>> report = ec.compendium.Report("uau_sis", {"n": 30, "extra_links": 5})
        >>> report.extra_links(nx.path_graph(30)), report.extra_links(nx.path_graph(60))
        (5, 10)
        """
        return round(self._parameters["extra_links"] * len(contact) / self._parameters["n"])

    def _layer(self, name: str) -> Any:
        path = self._parameters.get(f"{name}_file")
        if path and name not in self._layers:
            options = dict(self._parameters.get(f"{name}_options") or {})
            known = [*list(inspect.signature(epicore.read_layer).parameters)[1:], "weighted"]
            with checks.reading(name):
                for option in options:
                    checks.require(option in known, unknown("option", option, known))
                weighted = options.pop("weighted", None)
                layer = epicore.read_layer(path, **options)
                self._weighted |= epicore.Multiplex(**{name: layer}, weighted=weighted).weighted
            self._layers[name] = layer
        return self._layers.get(name)

    def say(self, markdown: str) -> None:
        """Show computed prose.

        Parameters
        ----------
        markdown
            The prose. Pass any text of the reader's through `escape` first.

        Examples
        --------
        >>> report = ec.compendium.Report("uau_sis", {"out": "mine"})
        >>> report.say(f"{0.312:.0%} are infected.")  # doctest: +ELLIPSIS
        {...31% are infected...}
        """
        display = import_extra("IPython.display", "notebooks")
        display.display({"text/markdown": markdown, "text/plain": markdown}, raw=True)

    def declaration(self, function: Callable[..., Any]) -> None:
        """Show the source of the function that declares a model.

        Parameters
        ----------
        function
            The function itself, such as `ec.models.uau_sis`, and not the model that it returns.

        Examples
        --------
        >>> ec.compendium.Report("uau_sis", {}).declaration(ec.models.uau_sis)  # doctest: +ELLIPSIS
        {...def uau_sis()...}
        """
        source = inspect.getsource(function)
        self.say(f"```python\n{source[source.index('def ') :]}```")

    def figure(self, figure: "Figure", name: str, *, caption: str, data: Any = None) -> None:
        """Show a figure, and keep it as PNG and PDF.

        Parameters
        ----------
        figure
            It is closed afterwards.
        name
            For its files. One like `fig03_mc_vs_mmca` also numbers the caption.
        caption
            Plain text.
        data
            The numbers behind it, kept as CSV: a pandas or xarray object, or a dict of them with
            one for each panel.

        Examples
        --------
        >>> report = ec.compendium.Report("uau_sis", {"out": "mine"})
        >>> data = xr.DataArray([0.1, 0.5], {"beta": [0.1, 0.2]})
        >>> fig = ec.plots.curves(data, "beta").figure
        >>> report.figure(fig, "fig03_curve", caption="A curve.", data=data)  # doctest: +ELLIPSIS
        <...**Figure 3.** A curve...}
        """
        import matplotlib.pyplot as plt

        parts = data if isinstance(data, dict) else {} if data is None else {"": data}
        for word in (name, *filter(None, parts)):
            if not isinstance(word, str) or not FILE_NAME.fullmatch(word):
                raise ValueError(f"{word!r} names a file: use letters, digits, _ and - alone.")
        tables = {
            f"{name}.{part}.csv" if part else f"{name}.csv": as_csv(numbers)
            for part, numbers in parts.items()
        }
        png = render(figure, "png", Software=None)
        pdf = render(figure, "pdf", CreationDate=None, Creator=None, Producer=None)
        plt.close(figure)
        self._files |= {f"{name}.png": png, f"{name}.pdf": pdf, **tables}
        self._figures[name] = {"name": name, "caption": caption, "data": list(tables)}
        display = import_extra("IPython.display", "notebooks")
        width = png_size(png)[0] * SCREEN_DPI // DPI
        display.display(display.Image(png, width=width, alt=caption))
        self.say(captioned(name, caption))

    def claim(
        self,
        claim: str,
        *,
        figure: str | int,
        test: str,
        measured: str | float,
        holds: Any,
        source: str = "paper",
        remark: str = "",
    ) -> None:
        """Record a claim, all in plain text.

        Parameters
        ----------
        claim, figure
            The statement, and the number of the paper's figure that it is about, or "".
        test, measured
            What would have to be so for it to hold, and what this run found.
        holds
            True, False, or None if it could not be tried. For a claim tried several times it is an
            array of those, and the claim is undecided unless all agree. A dict or a DataArray
            names its trials, and the remark then says where the claim holds. In a DataArray, as
            after ``(error < 0.1).where(possible)``, NaN stands for None.
        source
            "paper" for a statement of the paper, or "ours" for a question that we ask ourselves.
        remark
            What else a reader should know, such as how a stricter reading fares.

        Examples
        --------
        >>> report = ec.compendium.Report("uau_sis", {"out": "mine"})
        >>> tried = {"degree 3": False, "degree 10": True}
        >>> report.claim("It fades.", figure=3, test="Under 1%.", measured="0% to 4%", holds=tried)
        >>> report.claims()  # doctest: +ELLIPSIS
        {...holds for degree 10; fails for degree 3...}
        """
        if source not in SOURCES:
            raise ValueError(unknown("source", source, SOURCES))
        measured = plain(measured)
        self._claims[claim, test] = {
            "claim": claim,
            "figure": str(figure),
            "test": test,
            "measured": float(f"{measured:.6g}") if isinstance(measured, float) else measured,
            "verdict": verdict(holds),
            "source": source,
            "remark": f"{dependence(holds)} {remark}".strip(),
        }

    def finding(self, text: str) -> None:
        """Show what this run found. The site leads with it.

        Parameters
        ----------
        text
            A sentence or two of plain text.

        Examples
        --------
        >>> report = ec.compendium.Report("uau_sis", {"out": "mine"})
        >>> report.finding("Awareness raises the threshold.")  # doctest: +ELLIPSIS
        {...Awareness raises the threshold...}
        """
        self._finding = text
        self.say(f"**What this run found.** {typeset(text)}")

    def claims(self) -> None:
        """Show the table of claims, saying so if the parameters are not the paper's.

        Examples
        --------
        >>> report = ec.compendium.Report("uau_sis", {"out": "mine"})
        >>> report.claim("It fades.", figure=3, test="Under 1%.", measured=0.002, holds=True)
        >>> report.claims()  # doctest: +ELLIPSIS
        {...It fades...reproduced...}
        """
        claims = self._claims.values()
        parts = (caveat(self._changed, claims), claims_table(claims))
        self.say("\n\n".join(filter(None, parts)))

    def save(self) -> None:
        """Write everything into `out`/`name`, in the place of an earlier run's results.

        Examples
        --------
        >>> report = ec.compendium.Report("uau_sis", {"out": "mine"})
        >>> report.save()  # doctest: +ELLIPSIS
        {...are in mine/uau_sis...}
        """
        record = {
            "notebook": self.name,
            "epicore": VERSION,
            "parameters": self._parameters,
            "changed": self._changed,
            "inputs": {
                key: hashlib.sha256(Path(path).read_bytes()).hexdigest()
                for key, path in self._parameters.items()
                if key.endswith("_file") and path and Path(path).is_file()
            },
            "figures": list(self._figures.values()),
            "finding": self._finding,
        }
        claims = list(self._claims.values())
        apart = {each: count(made_by(each, claims)) for each in SOURCES}
        metrics = {folder.CLAIMS: claims, folder.COUNTS: count(claims) | apart}
        files = self._files | {name: folder.as_json(value) for name, value in metrics.items()}
        folder.publish(self._folder, record, files)
        if STAGING_VARIABLE not in os.environ:
            self.say(f"The figures, their numbers and the claims are in {escape(self._folder)}.")


def captioned(name: str, caption: str) -> str:
    """A caption in Markdown, led by the paper's number if the figure's name has one."""
    numbered = re.match(r"fig0*(\d+[a-z]?)(_|$)", name)
    return (f"**Figure {numbered[1]}.** " if numbered else "") + typeset(caption)


def plain(value: Any) -> Any:
    """`value` in the types of JSON, whatever NumPy or xarray wrapped it in."""

    def unwrap(each: Any) -> Any:
        each = getattr(each, "values", each)
        return each.tolist() if hasattr(each, "tolist") else str(each)

    return json.loads(json.dumps(value, default=unwrap), parse_constant=str)


def unlinked(layer: Any) -> int:
    """How many more links a layer has room for."""
    return math.comb(len(layer), 2) * (2 if layer.directed else 1) - layer.edges


def render(figure: "Figure", kind: str, **metadata: None) -> bytes:
    """The figure's file, without the dates and versions that would change its bytes."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=DPI, bbox_inches="tight", metadata=metadata)
    return buffer.getvalue()


def png_size(png: bytes) -> tuple[int, int]:
    """The width and height in a PNG's header."""
    return int.from_bytes(png[16:20]), int.from_bytes(png[20:24])


def as_csv(numbers: Any) -> bytes:
    """A table with a column for each axis and each variable, to ten digits."""
    import pandas as pd
    import xarray as xr

    if isinstance(numbers, xr.DataArray):
        numbers = numbers.to_dataset(name=numbers.name or "value")
    if isinstance(numbers, xr.Dataset):
        numbers = (numbers if numbers.dims else numbers.expand_dims("row")).to_dataframe()
    if not isinstance(numbers, pd.DataFrame | pd.Series | Mapping):
        raise ValueError(f"data must be a pandas or xarray object, not a {type(numbers).__name__}.")
    frame = pd.DataFrame(numbers)
    unnamed = frame.index.names == [None] and frame.index.dtype.kind == "i"
    frame = frame.reset_index(drop=unnamed, allow_duplicates=True).map(inert).rename(columns=inert)
    return frame.to_csv(index=False, float_format="%.10g", lineterminator="\n").encode()
