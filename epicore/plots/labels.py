"""What a model's parameters, states, groups and contacts are called on the page."""

import itertools
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from fnmatch import fnmatchcase
from functools import cache, cached_property
from typing import Any

import sympy
from matplotlib.mathtext import MathTextParser
from sympy.printing.latex import LatexPrinter

from epicore.notation import Contact, Degree, Model, Neighbours, Parameter, Variable
from epicore.notation.symbols import (
    Chance,
    Hazard,
    Own,
    Residents,
    Theirs,
    exact_counts,
    symbols_in,
    with_inner,
)


def label(model: Model | None, name: str) -> str:
    """An axis label: a quantity's meaning, then its symbol.

    Parameters
    ----------
    model
        The model that knows the name, or None.
    name
        A parameter, variable, group or state, or "time". Any other name is its own label.

    Returns
    -------
    Text for matplotlib.

    Examples
    --------
    >>> ec.plots.label(ec.models.uau_sis(), "time")
    'time step $t$'
    """
    if name == "time":
        return "time $t$" if model is None or model.continuous else "time step $t$"
    if model is not None and name in model.parameters:
        return f"{plain(model.parameters[name].meaning)} {symbol(model, name)}".strip()
    if model is not None and name in model.variables:
        return f"{plain(model.variables[name].meaning) or 'mean'} {symbol(model, name)}"
    if model is not None and name in model.groups:
        meaning = f"fraction {plain(name)}"
        return f"{meaning} {symbol(model, name)}" if name in group_patterns(model) else meaning
    if model is not None and name in model.states:
        return f"fraction {symbol(model, name)}"
    return "fraction of the population" if name == "fraction" else plain(name)


def symbol(model: Model | None, name: str) -> str:
    r"""The symbol of a parameter, or of the fraction in a group or state.

    Parameters
    ----------
    model, name
        As for `label`.

    Returns
    -------
    Text for matplotlib.

    Examples
    --------
    >>> print(ec.plots.symbol(ec.models.uau_sis(), "lam"))
    $\lambda$
    """
    if model is not None and name in model.parameters:
        return f"${parameter_tex(model.parameters[name])}$"
    if model is not None and name in model.variables:
        return f"${parameter_tex(model.variables[name])}$"
    if model is not None and (name in model.groups or name in model.states):
        return rf"$\rho^{{{sources_tex(model, name)}}}$"
    return "$t$" if name == "time" else plain(name)


def plain(text: object) -> str:
    """A user's words, which matplotlib must not take for mathematics."""
    return str(text).replace("$", r"\$")


@cache
def parameter_tex(parameter: Parameter | Variable) -> str:
    """Its `latex`, or its name where matplotlib could not typeset that."""
    try:
        MathTextParser("path").parse(f"${parameter.latex}$")
    except ValueError:
        return name_tex(parameter.name)
    return parameter.latex


def name_tex(name: str) -> str:
    """A name in upright letters, with a closing number lowered: the state I3 is I₃."""
    numbered = re.fullmatch(r"(.*[^\W\d_])([0-9]+)", name)
    stem, number = numbered.groups() if numbered else (name, "")
    letters = r"\ ".join(re.findall(r"\w+", stem)).replace("_", r"\_") or "?"
    return rf"\mathrm{{{letters}}}" + (f"_{{{number}}}" if number else "")


def sources_tex(model: Model, sources: str) -> str:
    """A short name for some states: the letters that a group shares, its name, or a list."""
    states = model.select(sources)
    if len(states) == 1 and sources not in group_patterns(model):
        return name_tex(states[0])
    for group in sorted(model.groups, key=lambda group: group != sources):
        if model.groups[group] == states:
            return name_tex(group_patterns(model).get(group, group).strip("*"))
    return "+".join(map(name_tex, states))


def group_patterns(model: Model) -> dict[str, str]:
    """For each group that has one of its own, the shortest pattern such as A* that names it."""
    patterns = {}
    for group, members in model.groups.items():
        spans = itertools.combinations(range(len(members[0]) + 1), 2)
        parts = sorted((members[0][start:stop] for start, stop in spans), key=len)
        for part, form in itertools.product(parts, ["{}*", "*{}", "*{}*"]):
            names_a_state = part in model.states and members != (part,)
            matched = tuple(s for s in model.states if fnmatchcase(s, form.format(part)))
            if matched == members and part[0].isupper() and not names_a_state:
                patterns[group] = form.format(part)
                break
    letters = [pattern.strip("*") for pattern in patterns.values()]
    return {group: p for group, p in patterns.items() if letters.count(p.strip("*")) == 1}


def shared_ends(names: Sequence[str]) -> tuple[str, str]:
    """The letters that begin all `names` and those that end them, leaving each at least one."""

    def shared_start(words: Iterable[str]) -> str:
        alike = itertools.takewhile(
            lambda letters: len(set(letters)) == 1, zip(*words, strict=False)
        )
        return "".join(letters[0] for letters in alike)

    start = shared_start(name[:-1] for name in names).rstrip("0123456789")  # numbers stay whole
    end = shared_start(name[len(start) + 1 :][::-1] for name in names)[::-1]
    return start, end.lstrip("0123456789")


class Typesetter(LatexPrinter):
    """Writes a model's probabilities in the LaTeX that MathJax and matplotlib both read.

    As in the literature, a contact is 1 − qᵢ, with qᵢ the chance that every neighbour fails. A
    count is nᵢ, its expectation has a bar, and a share of neighbours is nᵢ / kᵢ.
    """

    def __init__(self, model: Model) -> None:
        super().__init__({"full_prec": False, "ln_notation": bool(model.sums)})
        self.model = model
        taken = {parameter.latex[0] for parameter in (*model.parameters.values(), *model.updates)}
        self.links = dict(zip(model.layers, _unused("abcefgh", taken), strict=False))
        self.escapes: dict[Contact, str] = {}
        infected = set(model.groups.get("infected", ()))
        for layer in dict.fromkeys(contact.layer for contact in model.contacts):
            contacts = [contact for contact in model.contacts if contact.layer == layer]
            infects = infected.issuperset(model.select(contacts[0].sources))
            letter = next(_unused("qsuvwz" if infects else "rsuvwz", taken))
            taken.add(letter)
            for contact, mark in zip(contacts, self._marks(contacts), strict=True):
                self.escapes[contact] = f"{letter}_i{mark}"

        counted = dict.fromkeys(symbol.layer for symbol in model.counts + model.degrees)
        marks = {layer: [self.links[layer]] * (len(counted) > 1) for layer in counted}
        n, k = next(_unused("nmN", taken)), next(_unused("kdK", taken))
        self.counts: dict[Neighbours, str] = {}
        for count in model.counts:
            mark = ",".join([*marks[count.layer], sources_tex(model, count.sources)])
            self.counts[count] = (rf"\bar{{{n}}}" if count.mean else n) + f"_i^{{{mark}}}"
        letter = next(_unused([r"\Sigma", r"\Xi"], [p.latex for p in model.parameters.values()]))
        self.sums = {
            s: f"{letter}_i" + f"^{{({k})}}" * (len(model.sums) > 1)
            for k, s in enumerate(model.sums[::-1], 1)  # the inner ones first
        }
        divided = [count for count in model.counts if count.relative]
        self.degrees = {
            layer: f"{k}_i" + "".join(f"^{{{mark}}}" for mark in marks[layer])
            for layer in (symbol.layer for symbol in [*divided, *model.degrees])
        }

    def __call__(self, probability: sympy.Expr) -> str:
        tex = self.doprint(self.as_written(probability))
        return tex.replace(r"\left(", "(").replace(r"\right)", ")")

    def as_written(self, probability: sympy.Expr | float) -> sympy.Expr:
        """The same probability, with 1 − qᵢ for each contact, and letters for counts."""
        written: dict[sympy.Symbol, sympy.Expr] = {}
        written |= {contact: 1 - Written(tex) for contact, tex in self.escapes.items()}
        written |= {Degree(layer): Written(tex) for layer, tex in self.degrees.items()}
        for count, tex in self.counts.items():
            written[count] = Written(tex) / (written[Degree(count.layer)] if count.relative else 1)
        written |= {s: Written(tex) for s, tex in self.sums.items()}
        expression = sympy.sympify(probability, strict=True)
        written |= {
            s: self._quantity(s) for s in expression.atoms(Variable, Own, Residents, Theirs)
        }
        expression = expression.xreplace(written).replace(Hazard, lambda p: -sympy.log(1 - p))
        return expression.replace(Chance, lambda hazard: 1 - sympy.exp(-hazard))

    def _quantity(self, s: sympy.Symbol) -> sympy.Expr:
        if isinstance(s, Theirs):
            theirs = self.as_written(s.expression)
            return theirs.xreplace(
                {w: Written(w.name.replace("_i", "_j")) for w in theirs.atoms(Written)}
            )
        if isinstance(s, Own):
            return Written(rf"\mathbf{{1}}_i^{{{sources_tex(self.model, s.sources)}}}")
        if isinstance(s, Residents):
            return Written("N_i")
        tex = parameter_tex(s)
        return Written(tex if self.model.continuous else f"{{{tex}}}_i")

    @cached_property
    def averages(self) -> dict[sympy.Expr, str]:
        """A letter for each probability that MMCA averages over a count."""
        exits = [each for phase in self.model.phases for each in self.model.exits(phase).values()]
        chances = dict.fromkeys(p for targets in exits for p in targets.values())
        counting = list(filter(exact_counts, chances))
        letter = next(_unused([r"\pi", r"\psi"], [p.latex for p in self.model.parameters.values()]))
        return {
            p: f"{letter}_i" + f"^{{({k})}}" * (len(counting) > 1)
            for k, p in enumerate(counting, 1)
        }

    def averaged(self, probability: sympy.Expr) -> sympy.Expr:
        """A move's probability, or its letter among the `averages`."""
        return Written(self.averages[probability]) if probability in self.averages else probability

    def notes(self) -> list[str]:
        """What the symbols stand for, as a diagram's key says it."""
        notes = [
            f"${tex.split('^')[0]}$: no neighbour in the {plain(contact.layer)} layer succeeds"
            for contact, tex in self.escapes.items()
        ]
        shown = {
            s
            for moves in self.model.phases.values()
            for m in moves
            for s in m.probability.free_symbols
        }
        notes += [
            f"${self(s)}$: fraction {plain(s.sources)}" for s in self.model.shares if s in shown
        ]
        notes += [
            f"${tex}$: {plain(count.sources)} neighbours in the {plain(count.layer)} layer"
            for count, tex in self.counts.items()
            if count in shown
        ]
        notes += [
            f"${tex}$: a sum over the {plain(s.layer)} layer"
            for s, tex in self.sums.items()
            if s in shown
        ]
        meant = with_inner(sorted(shown, key=str))
        notes += [
            f"${self(x)}$: {plain(x.meaning)}" for x in symbols_in(meant, Variable) if x.meaning
        ]
        written = {symbol.name for s in shown for symbol in self.as_written(s).free_symbols}
        notes += [
            f"${tex}$: all neighbours in the {plain(layer)} layer"
            for layer, tex in self.degrees.items()
            if tex in written
        ]
        return list(dict.fromkeys(notes))

    def _marks(self, contacts: Sequence[Contact]) -> list[str]:
        """Superscripts for the contacts of one layer: who meets each, or else a number."""
        if len(contacts) == 1:
            return [""]
        moves = list(itertools.chain(*self.model.phases.values()))
        exposed = [[m.source for m in moves if m.probability.has(c)] for c in contacts]
        start, end = shared_ends(list(itertools.chain(*exposed)))
        for part in (slice(len(start), -len(end) or None), slice(1), slice(-1, None), slice(1, 2)):
            names = [list(dict.fromkeys(state[part] for state in states)) for states in exposed]
            every = list(itertools.chain(*names))
            if len(set(every)) == len(every) and all(0 < len("".join(n)) < 4 for n in names):
                return [f"^{{{','.join(map(name_tex, each))}}}" for each in names]
        return [f"^{{({k + 1})}}" for k in range(len(contacts))]

    def _print(self, expr: Any, **kwargs: Any) -> str:
        if isinstance(expr, Written):
            return expr.name
        if isinstance(expr, Parameter):
            return parameter_tex(expr)
        if isinstance(expr, sympy.Symbol):
            return rf"\rho^{{{sources_tex(self.model, expr.sources)}}}"
        if isinstance(expr, sympy.Float):
            return super()._print(sympy.Float(float(expr), 12))
        return super()._print(expr, **kwargs)

    def _print_Piecewise(self, expr: sympy.Piecewise) -> str:
        """On one line, since matplotlib has no `cases`."""
        cases = [
            self._print(value)
            + ("" if when is sympy.true else rf"\text{{ if }} {self._print(when)}")
            for value, when in expr.args
        ]
        return "(" + r"\text{, else }".join(cases) + ")"

    def _print_ExpBase(self, expr: sympy.Expr, exp: str | None = None) -> str:
        """exp(x) and not e to the x, in whose small print a fraction cannot be read."""
        return self._do_exponent(rf"\exp\left({self._print(expr.args[0])}\right)", exp)

    def _as_ordered_terms(self, expr: sympy.Expr, order: object = None) -> list[sympy.Expr]:
        """1 − δ − β, where SymPy would write −β − δ + 1."""
        terms = expr.as_ordered_terms()
        return sorted(terms, key=lambda t: (t.could_extract_minus_sign(), not t.is_number))


class Written(sympy.Symbol):
    """A symbol whose name is already LaTeX."""


def _unused(letters: Iterable[str], taken: Collection[str]) -> Iterator[str]:
    spare = (rf"{{\mathrm{{x}}_{{{k}}}}}" for k in itertools.count(1))
    return (letter for letter in itertools.chain(letters, spare) if letter not in taken)
