"""Collects what a notebook produces: its figures, the numbers behind them, and its claims."""

import hashlib
import inspect
import json
import math
import os
import re
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import epicore
from epicore.compendium import checks, figures, folder, values
from epicore.compendium.claims import (
    MISPRINT,
    SOURCES,
    claims_table,
    count,
    departure,
    made_by,
    summary,
)
from epicore.compendium.lesson import BORROWED, Lesson
from epicore.compendium.notebooks import Notebook
from epicore.compendium.parameters import RUN_OPTIONS, from_papermill, plain
from epicore.compendium.session import Session
from epicore.compendium.verdicts import dependence, verdict
from epicore.errors import import_extra, unknown
from epicore.latex import Typeset
from epicore.text import escape, number, typeset
from epicore.version import VERSION

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from epicore.networks import Multiplex

# Set by `epicore run`: the notebook that is running, the folder that it collects results from, and
# that in which they will lie beside those of other notebooks.
NOTEBOOK_VARIABLE, STAGING_VARIABLE = "EPICORE_NOTEBOOK", "EPICORE_STAGING"
OUT_VARIABLE = "EPICORE_OUT"
SCREEN_DPI = 96
FILE_NAME = re.compile(r"\w[\w-]*")


class Report:
    """Collects a notebook's figures, numbers and claims, and saves them with its parameters.

    Make it right after the parameter cell, as `Report("uau_sis", globals())`. It says which
    parameters differ from the defaults, and gives their proper types to those from plain papermill.

    In JupyterLab each figure is written at once. After the parameter cell has given new values
    there, a cell first reruns the earlier cells that it needs.

    Parameters
    ----------
    name
        The notebook's name, and that of its folder of results.
    namespace
        The notebook's variables, among which are its parameters.

    Examples
    --------
    >>> values = {"quick": "false", "out": "mine"}
    >>> report = ec.compendium.Report("uau_sis", values)
    >>> values["quick"]
    False
    """

    def __init__(self, name: str, namespace: dict[str, Any]) -> None:
        beside = f"{name}.ipynb"  # JupyterLab starts a kernel in the notebook's own folder
        source = os.environ.get(NOTEBOOK_VARIABLE) or (beside if Path(beside).is_file() else name)
        self._notebook = notebook = namespace.get(BORROWED) or Notebook.find(source)
        for key, like in notebook.defaults.items():
            if key in namespace:
                namespace[key] = from_papermill(key, namespace[key], like)
            if key.endswith("_file") and isinstance(namespace.get(key), str):
                namespace[key] = notebook.locate(namespace[key])
        self.name = name
        self._given = {
            key: namespace.get(key, notebook.defaults.get(key) if value is ... else value)
            for key, value in notebook.cell.items()
        }
        self._namespace = namespace
        self._scheduler = namespace.get("scheduler")
        out = Path(os.environ.get(OUT_VARIABLE) or namespace.get("out") or "results").expanduser()
        self._out, self._folder = out, Path(os.environ.get(STAGING_VARIABLE) or out / name)
        folder.check_writable(self._folder)
        self._parameters = {
            key: plain(self._given[key]) for key in notebook.defaults if key not in RUN_OPTIONS
        }
        self._inputs = {
            key: hashlib.sha256(Path(path).read_bytes()).hexdigest()
            for key, path in self._parameters.items()
            if key.endswith("_file") and isinstance(path, str) and Path(path).is_file()
        }
        self._figures: dict[str, dict[str, Any]] = {}
        self._files: dict[str, bytes] = {}
        self._claims: dict[tuple[str, str], dict[str, Any]] = {}
        self._values: dict[str, tuple[float, str]] = {}
        self._finding = ""
        self._layers: dict[str, Any] = {}
        self._weighted: set[str] = set()
        is_staged = STAGING_VARIABLE in os.environ
        self._at_once = not is_staged and Session.join(namespace, notebook, announce)
        if "get_ipython" in namespace:
            announce(notebook, self._parameters)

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
        known = self._given | self._namespace
        for name in probabilities.split():
            checks.check_range(name, known[name], lambda x: 0 <= x <= 1, "between 0 and 1")
        for name in positive.split():
            checks.check_range(name, known[name], lambda x: x > 0, "above 0")
        for name, smallest in least.items():
            checks.check_count(name, known[name], smallest)

    def layer(self, name: str) -> Any:
        """The layer in the reader's own file, or None if the parameter `NAME_file` is not set.

        The parameter `NAME_options` holds keywords for `read_layer`, and `weighted`.

        Parameters
        ----------
        name
            Such as "contact" or "information".

        Returns
        -------
        The layer, or None.

        Examples
        --------
        >>> report = ec.compendium.Report("uau_sis", {})
        >>> len(report.layer("contact") or nx.karate_club_graph())
        34
        """
        path = self._parameters.get(f"{name}_file")
        if path and name == "information" and not self._parameters.get("contact_file", True):
            raise ValueError("information_file needs a contact_file with the same people in it.")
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

    @property
    def weighted(self) -> set[str]:
        """The layers whose weights count, for `Multiplex`, as the files' options say.

        An information layer that is made from the reader's contacts keeps their weights.
        """
        is_made = self.layer("information") is None and "information_file" in self._parameters
        inherits = self.layer("contact") is not None and "contact" in self._weighted and is_made
        return self._weighted | ({"information"} if inherits else set())

    def multiplex(
        self,
        generate: Callable[[], Any],
        extra_links: int | Callable[[Any], int] | None = None,
        seed: int = 0,
    ) -> "Multiplex":
        """A whole network in one call: each `layer` that the reader gave, and else a random one.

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

        contact, information = self.layer("contact"), self.layer("information")
        contact = contact or as_layer(generate())
        if extra_links is None:
            return networks.Multiplex(contact=contact, weighted=self.weighted & {"contact"})
        wanted = extra_links(contact) if callable(extra_links) else extra_links
        information = information or networks.add_links(
            contact, self.extra_links(contact, wanted), seed=seed
        )
        return networks.Multiplex(contact=contact, information=information, weighted=self.weighted)

    def extra_links(self, contact: Any, wanted: int | None = None) -> int:
        """How many links to add to a contact layer: those wanted, or as many as fit.

        Parameters
        ----------
        contact
            The layer, which may be the reader's own and of another size than `n`.
        wanted
            By default the parameter `extra_links`, for every `n` nodes.

        Returns
        -------
        The number of links.

        Examples
        --------
        >>> report = ec.compendium.Report("uau_sis", {"n": 30, "extra_links": 5})
        >>> report.extra_links(nx.path_graph(30)), report.extra_links(nx.path_graph(60))
        (5, 10)
        """
        from epicore.networks.layer import as_layer

        if wanted is None:
            wanted = round(self._parameters["extra_links"] * len(contact) / self._parameters["n"])
        layer = as_layer(contact)
        return min(wanted, math.comb(len(layer), 2) * (2 if layer.directed else 1) - layer.edges)

    def lesson(self) -> Any:
        """In an audit, the variables of its lesson, as attributes.

        The audit `NAME_audit.ipynb` has the parameters of `NAME.ipynb` beside its own. Asking for
        a variable runs the lesson's cells that make it, with this run's values.

        Returns
        -------
        The lesson.

        Examples
        --------
        >>> len(ec.compendium.Report("uau_sis_audit", {"n": 50}).lesson().net)
        50
        """
        if not self._notebook.lesson:
            raise ValueError(f"{self._notebook.name} is not the audit of a lesson beside it.")
        return Lesson(self._notebook.lesson, self._given)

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
        show(markdown)

    def answer(self, markdown: str) -> None:
        """Show the answer to an exercise, folded until the reader opens it.

        Parameters
        ----------
        markdown
            As for `say`.

        Examples
        --------
        >>> ec.compendium.Report("uau_sis", {}).answer("It doubles.")  # doctest: +ELLIPSIS
        {...<details>...It doubles...}
        """
        self.say(f"<details><summary>Answer</summary>\n\n{markdown}\n\n</details>")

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

    def figure(
        self, figure: "Figure", name: str, *, caption: str, data: Any = None, columns: int = 0
    ) -> None:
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
        columns
            1 or 2 makes it as wide as that many columns of a journal, and keeps it as SVG too.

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
        check_names(name, *filter(None, parts))
        tables = {
            f"{name}.{part}.csv" if part else f"{name}.csv": figures.as_csv(numbers)
            for part, numbers in parts.items()
        }
        if columns:
            epicore.plots.for_journal(figure, columns)
        pictures = figures.render(figure, exact=bool(columns))
        plt.close(figure)
        self._figures[name] = {"name": name, "caption": caption, "data": list(tables)}
        self._keep({f"{name}.{kind}": file for kind, file in pictures.items()} | tables, name)
        display = import_extra("IPython.display", "notebooks")
        width = figures.png_size(pictures["png"])[0] * SCREEN_DPI // figures.DPI
        display.display(display.Image(pictures["png"], width=width, alt=caption))
        self.say(figures.captioned(name, caption))

    def value(self, name: str, value: Any, form: str = "") -> None:
        """Keep a number as a DVC metric and as LaTeX's `\\val{name}`, or a curve as a DVC plot.

        Parameters
        ----------
        name
            Letters, digits, _ and -.
        value
            One number, or a DataArray or Series along one axis.
        form
            How the manuscript shows a number, as in an f-string. By default it has three digits.

        Examples
        --------
        >>> report = ec.compendium.Report("uau_sis", {"out": "mine"})
        >>> report.value("peak", 0.3124, ".1%")  # doctest: +ELLIPSIS
        {...peak = 31.2%...}
        """
        check_names(name)
        if getattr(value, "ndim", 0):
            self._keep(values.curve_file(name, value))
            return
        single = values.as_number(name, value)
        self._values[name] = single, form or ("," if isinstance(single, int) else ".3g")
        self.say(f"{escape(name)} = {number(*self._values[name])}")
        self._keep(values.number_files(self.name, self._values, self._parameters))

    def typeset(self, name: str, content: Any) -> None:
        """Show equations or a table, and keep them as `name`.tex for a manuscript to input.

        Parameters
        ----------
        name
            For the file.
        content
            Equations or a table from `plots`, a DataFrame, or plain text.

        Examples
        --------
        >>> report = ec.compendium.Report("uau_sis", {"out": "mine"})
        >>> report.typeset("shares", pd.DataFrame({"5% & up": [1 / 3]}))  # doctest: +ELLIPSIS
        {...0.3333...}
        """
        check_names(name)
        if f"{name}.tex" == values.MACROS:
            raise ValueError(f"{values.MACROS} holds the values: choose another name.")
        made = content if isinstance(content, Typeset) else values.as_typeset(content)
        self._keep({f"{name}.tex": f"{made}\n".encode()})
        self.say(made.markdown)

    def claim(
        self,
        claim: str,
        *,
        figure: str | int = "",
        test: str,
        measured: str | float,
        holds: Any,
        source: str | None = None,
        remark: str = "",
    ) -> None:
        """Record a claim, all in plain text.

        Parameters
        ----------
        claim, figure
            The statement, and the number of the paper's figure that it is about, if any.
        test, measured
            What would have to be so for it to hold, and what this run found.
        holds
            True, False, or None if it could not be tried. For a claim tried several times it is an
            array of those, and the claim is undecided unless all agree. A dict or a DataArray
            names its trials, and the remark then says where the claim holds. In a DataArray, as
            after ``(error < 0.1).where(possible)``, NaN stands for None.
        source
            "paper" for a statement of a paper, or "ours" for a question of your own. It is "ours"
            by default, unless the notebook's metadata holds a paper's values.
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
        source = source or ("paper" if self._notebook.kept else "ours")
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

    def misprint(self, printed: str, *, reading: str, evidence: str) -> None:
        """Record a paper's slip of the pen, in plain text. It is listed, and not scored.

        Parameters
        ----------
        printed, reading
            What stands in the paper and where, and what we take it to mean.
        evidence
            Why, with any numbers that this run found.

        Examples
        --------
        >>> report = ec.compendium.Report("uau_sis", {})
        >>> report.misprint("(5) has κ twice.", reading="Once.", evidence="The sum is 1.03.")
        >>> report.claims()  # doctest: +ELLIPSIS
        {...1 misprint, not scored...}
        """
        self.claim(printed, test=reading, measured=evidence, holds=None, source="paper")
        self._claims[printed, reading]["verdict"] = MISPRINT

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
        self._keep({})
        self.say(f"**What this run found.** {typeset(text)}")

    def claims(self) -> None:
        """Show the table of claims.

        Examples
        --------
        >>> report = ec.compendium.Report("uau_sis", {"out": "mine"})
        >>> report.claim("It fades.", figure=3, test="Under 1%.", measured=0.002, holds=True)
        >>> report.claims()  # doctest: +ELLIPSIS
        {...It fades...reproduced...}
        """
        self.say(claims_table(self._claims.values()))

    def verdicts(self) -> None:
        """In a lesson, take over the claims that its audit tried with these values, in brief.

        Examples
        --------
        >>> ec.compendium.Report("uau_sis", {"delta": 0.123}).verdicts()  # doctest: +ELLIPSIS
        {...have not been tried with these values...}
        """
        if not (audit := self._notebook.audit):
            raise ValueError(f"There is no audit beside {self._notebook.path}.")
        link = f"[the audit]({audit.path.name})"
        for place in (self._out, audit.path.parents[1] / "figures"):
            record = folder.read_record(place / audit.name)
            tried = {key: record.get("parameters", {}).get(key) for key in self._parameters}
            is_ours = tried == self._parameters and record["inputs"] == self._inputs
            if is_ours and folder.CLAIMS in folder.current_files(record):
                claims = json.loads((place / audit.name / folder.CLAIMS).read_bytes())
                self._claims |= {(each["claim"], each["test"]): each for each in claims}
                self.say(f"{summary(claims)}\n\nThe tests and what they measured are in {link}.")
                return
        self.say(
            f"The claims have not been tried with these values. To do so, run {link} with them, or "
            f"give them to `epicore run {self._notebook.name}` with `--set`."
        )

    def save(self) -> None:
        """Write everything into `out`/`name`, in the place of an earlier run's results.

        Examples
        --------
        >>> report = ec.compendium.Report("uau_sis", {"out": "mine"})
        >>> report.save()  # doctest: +ELLIPSIS
        {...are in mine/uau_sis...}
        """
        claims = list(self._claims.values())
        apart = {each: count(made_by(each, claims)) for each in SOURCES}
        metrics = {folder.CLAIMS: claims, folder.COUNTS: count(claims) | apart}
        files = self._files | {name: folder.as_json(value) for name, value in metrics.items()}
        if not self._notebook.lesson:
            files |= values.number_files(self.name, self._values, self._parameters)
        write = folder.add if self._at_once else folder.publish
        write(self._folder, self._record(*self._figures), files)
        if STAGING_VARIABLE not in os.environ:
            self.say(f"The figures, their numbers and the claims are in {escape(self._folder)}.")

    def _keep(self, files: Mapping[str, bytes], *figures: str) -> None:
        self._files |= files
        if self._at_once:
            folder.add(self._folder, self._record(*figures), files)

    def _record(self, *figures: str) -> dict[str, Any]:
        return {
            "notebook": self.name,
            "epicore": VERSION,
            "parameters": self._parameters,
            "changed": changed(self._notebook, self._parameters),
            "inputs": self._inputs,
            "figures": [self._figures[name] for name in figures],
            "finding": self._finding,
        }


def changed(notebook: Notebook, given: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a run's values that are not the defaults."""
    defaults = {key: like for key, like in notebook.defaults.items() if key not in RUN_OPTIONS}
    return {key: given[key] for key, like in defaults.items() if given[key] != like}


def announce(notebook: Notebook, given: Mapping[str, Any]) -> None:
    if line := departure(changed(notebook, given)):
        show(line)


def show(markdown: str) -> None:
    display = import_extra("IPython.display", "notebooks")
    display.display({"text/markdown": markdown, "text/plain": markdown}, raw=True)


def check_names(*words: object) -> None:
    for word in words:
        if not isinstance(word, str) or not FILE_NAME.fullmatch(word):
            raise ValueError(f"{word!r} names a file: use letters, digits, _ and - alone.")
