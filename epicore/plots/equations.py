"""A model's equations and parameters as LaTeX, made from its declaration."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import networkx as nx
import numpy as np
import sympy

from epicore.errors import unknown
from epicore.latex import Typeset
from epicore.notation import Contact, Model
from epicore.notation.independence import for_mmca
from epicore.notation.symbols import Over, Own, Residents, exact_counts
from epicore.plots.labels import Typesetter, name_tex, parameter_tex, shared_ends, sources_tex
from epicore.solvers.state_dependent import tied_contacts
from epicore.text import escape, table

LINE = 44  # an equation is broken after about this many printed characters


def equations(model: Model, *, by_phase: bool | None = None) -> Typeset:
    """The MMCA equations of a network model, or the differential equations of a well-mixed one.

    Parameters
    ----------
    model
        Any declared model.
    by_phase
        Write a step one phase at a time, which stays short however many states there are. By
        default that is done for models with several phases and more than four states.

    Returns
    -------
    LaTeX, which a notebook typesets and `print` shows. Its `markdown` is the same for a web page.

    Examples
    --------
    >>> print(ec.plots.equations(ec.models.uau_sis()))  # doctest: +ELLIPSIS
    The link from node $j$ to node $i$ is ...
    """
    tex = Typesetter(model := for_mmca(model))
    if model.continuous:
        return Typeset.of("\n\n".join([*_differential(model, tex), *_variables(model, tex)]))
    if by_phase is None:
        by_phase = len(model.phases) > 1 and len(model.states) > 4
    step = _by_phase(model, tex) if by_phase else _whole_step(model, tex)
    return Typeset.of("\n\n".join([*_surroundings(model, tex), *step, *_variables(model, tex)]))


def parameter_table(model: Model, values: Mapping[str, Any] | None = None) -> Typeset:
    """Each parameter's symbol, name and meaning, with its value or else its range.

    Parameters
    ----------
    model
        Any declared model.
    values
        Numbers or sequences by name, as the solvers take them.

    Returns
    -------
    A table in LaTeX, like the `equations`.

    Examples
    --------
    >>> ec.plots.parameter_table(ec.models.uau_sis(), {"beta": 0.3}).markdown.splitlines()[2]
    '| $\\\\beta$ | `beta` | infection probability | 0.3 |'
    """
    for name in values or {}:
        if name not in model.parameters:
            raise ValueError(unknown("parameter", name, model.parameters))
    rows = []
    for name, parameter in model.parameters.items():
        if values and name in values:
            value = _summary(values[name])
        elif values and parameter.default is not None:
            value = f"${Typesetter(model)(parameter.default)}$"
        else:
            value = "0 to 1" if parameter.upper == 1 else "0 or more"
        tex = parameter_tex(parameter).replace("|", r"\vert ")
        rows.append([f"${tex}$", f"`{name}`", escape(parameter.meaning), value])
    return Typeset.of(table(["symbol", "name", "meaning", "value" if values else "range"], rows))


def _summary(value: Any) -> str:
    numbers = np.ravel(np.asarray(value, dtype=float))
    if len(numbers) > 5:
        return f"{len(numbers)} values, {numbers.min():g} to {numbers.max():g}"
    return ", ".join(f"{number:g}" for number in numbers)


def links_said(tex: Typesetter) -> str:
    links = [f"${link}_{{ji}}$ in the layer *{escape(name)}*" for name, link in tex.links.items()]
    return f"The link from node $j$ to node $i$ is {' and '.join(links)}. " if links else ""


def _surroundings(model: Model, tex: Typesetter) -> Iterator[str]:
    """Define the symbols that speak of other nodes."""
    opening = links_said(tex)
    if model.counts or model.shares or model.degrees:
        yield opening + ("A node observes" if opening else "Among $N$ nodes, each observes")
        yield from _observations(model, tex)
        opening = ""
    if model.sums:
        yield f"{opening}The sums over neighbours, which MMCA takes at their means, are"
        yield aligned([_sum(tex, s) for s in tex.sums])
        opening = ""
    if model.contacts:
        yield f"{opening}The chance that no neighbour of $i$ succeeds in step $t$ is"
        yield aligned(list(escapes(model, tex, model.contacts)))
    named = [sources for contact in model.contacts for sources, _ in contact.senders]
    if sums := _sums(model, named + [each.sources for each in model.counts + model.shares], "p_j"):
        yield f"with {sums}."
    if tex.averages:
        yield "Averaged over the counts, the chances of some moves are"
        yield aligned(
            [rf"{name} &= \left\langle {tex(p)} \right\rangle" for p, name in tex.averages.items()]
        )


def _sum(tex: Typesetter, s: Over) -> str:
    link = f"{tex.links[s.layer]}_{{{'ij' if s.outgoing else 'ji'}}}"
    return rf"{tex.sums[s]} &= \sum_j {times(tex, s.expression, link)}"


def _variables(model: Model, tex: Typesetter) -> Iterator[str]:
    """The updates, and what the letters of `own` and `residents` mean."""
    rows = []
    for x, update in model.updates.items():
        side = rf"\frac{{d{tex(x)}}}{{dt}}" if model.continuous else f"{tex(x)}(t+1)"
        random = update.has(Own) or exact_counts(update)
        rows.append(
            rf"{side} &= "
            + (rf"\left\langle {tex(update)} \right\rangle" if random else tex(update))
        )
    yield from ["The variables follow", aligned(rows)] if rows else []
    if any(isinstance(symbol, Own) for symbol in model.quantities):
        towns = Residents() in model.quantities
        yield (
            r"Here $\mathbf{1}_i^X$ is the share of the $N_i$ residents of $i$ who are in $X$."
            if towns
            else r"Here $\mathbf{1}_i^X$ is 1 if $i$ is in $X$ as the step begins, and else 0. "
            "Whatever holds it is averaged over that state."
        )


def _observations(model: Model, tex: Typesetter) -> Iterator[str]:
    rows = [
        rf"{tex(s)} &= \frac{{1}}{{N}} \sum_j {_sending(model, s.sources)}" for s in model.shares
    ]
    rows += [rf"{k} &= \sum_j {tex.links[layer]}_{{ji}}" for layer, k in tex.degrees.items()]
    for count, n in tex.counts.items():
        sending = _sending(model, count.sources, actual=not count.mean)
        rows.append(rf"{n} &= \sum_j {tex.links[count.layer]}_{{ji}}\, {sending}")
    yield aligned(list(dict.fromkeys(rows)))
    notes = ["In these sums every link counts as 1, whatever its weight."] * bool(
        tex.counts or tex.degrees
    )
    if any(count.relative for count in model.counts):
        notes.append("A node without neighbours takes their share to be 0.")
    if not all(count.mean for count in model.counts):
        notes.append(
            r"Each $\mathbf{1}_j^X$ is 1 with probability $p_j^X(t)$ and else 0, independently for "
            r"every neighbour, and $\langle \cdot \rangle$ is the average over them."
        )
    yield from [" ".join(notes)] if notes else []


def escapes(model: Model, tex: Typesetter, contacts: Sequence[Contact]) -> Iterator[str]:
    tied = {contact for chance in tex.averages for contact in tied_contacts(chance)}
    for contact, product in ((c, q) for c, q in tex.escapes.items() if c in contacts):
        link, actual = f"{tex.links[contact.layer]}_{{ji}}", contact in tied
        tries = [
            times(tex, probability, rf"{link}\, {_sending(model, sources, actual)}")
            for sources, probability in contact.senders
        ]
        yield rf"{product} &= \prod_j \left[1 - {' - '.join(tries)}\right]"


def _sending(model: Model, sources: str, actual: bool = False) -> str:
    """The chance that the node j is in `sources`, or whether it actually is."""
    name = sources_tex(model, sources)
    return rf"\mathbf{{1}}_j^{{{name}}}" if actual else f"p_j^{{{name}}}(t)"


def _whole_step(model: Model, tex: Typesetter) -> Iterator[str]:
    yield r"The probability $p_i^X$ that node $i$ is in state $X$ then follows"
    rows, transitions = [], model.compose(tex.averaged)
    for target in model.states:
        terms = [
            times(tex, _tidy(transitions[source, target]), f"p_i^{{{name_tex(source)}}}(t)")
            for source in model.states
            if (source, target) in transitions
        ]
        rows.append(f"p_i^{{{name_tex(target)}}}(t+1) &= {summed(terms)}")
    yield aligned(rows)


def _by_phase(model: Model, tex: Typesetter) -> Iterator[str]:
    yield (
        "A step takes the probability $p_i^X$ that node $i$ is in state $X$ through the phases in "
        "turn. The right-hand sides hold the values before the phase; other states are unchanged."
    )
    for number, phase in enumerate(model.phases, 1):
        yield f"**{number}. {escape(phase)}**"
        rows = []
        for tracks in _tracks(model, tex, phase):
            if len(tracks) > 1:
                names = ", ".join(name_tex(start + end) for start, end, _ in tracks)
                block = _updates(model, tex, phase, *tracks[0])
                block[0] += rf" && \text{{for }} x = {names}"
            else:
                block = _updates(model, tex, phase, "", "", tracks[0][2])
            rows.append(" \\\\\n".join(block))
        yield aligned(rows, gap="[1.5ex]") if rows else "Nothing moves."


Track = tuple[str, str, list[str]]  # the letters that begin and end its states, and the states


def _tracks(model: Model, tex: Typesetter, phase: str) -> list[list[Track]]:
    """Sets of states that a phase links, gathered where they obey the same equations."""
    graph = nx.Graph([(move.source, move.target) for move in model.phases[phase]])
    order = (model.states + model.transient).index
    linked = [sorted(states, key=order) for states in nx.connected_components(graph)]
    alike = defaultdict(list)
    for states in sorted(linked, key=lambda states: order(states[0])):
        start, end = shared_ends(states)
        track = ("", end, states) if len(end) >= len(start) else (start, "", states)
        alike[frozenset(_updates(model, tex, phase, *track))].append(track)
    return list(alike.values())


def _updates(
    model: Model, tex: Typesetter, phase: str, start: str, end: str, states: Sequence[str]
) -> list[str]:
    """One phase's equations for `states`, with x in place of the letters `start` or `end`."""

    def p(state: str) -> str:
        own = name_tex(state[len(start) : len(state) - len(end)])
        return f"p_i^{{{'x' * bool(start)}{own}{'x' * bool(end)}}}"

    transitions, rows = model.fates(phase, tex.averaged), []
    for state in states:
        others = [other for other in states if other != state]
        chances = {other: transitions[other].get(state, 0) for other in [state, *others]}
        terms = [times(tex, chance, p(other)) for other, chance in chances.items() if chance != 0]
        rows.append(rf"{p(state)} &\leftarrow {summed(terms)}")
    return rows


def _differential(model: Model, tex: Typesetter) -> Iterator[str]:
    yield r"The fraction $\rho^X$ of the population that is in state $X$ follows"
    rows = []
    for state in model.states:
        terms = []
        for source, targets in model.exits("flows").items():
            for target, rate in targets.items():
                if state in (source, target):
                    flux = times(tex, rate, rf"\rho^{{{name_tex(source)}}}")
                    terms.append(flux if state == target else f"- {flux}")
        terms.sort(key=lambda term: term.startswith("-"))
        rows.append(rf"\frac{{d\rho^{{{name_tex(state)}}}}}{{dt}} &= {summed(terms)}")
    yield aligned(rows)
    if sums := _sums(model, [share.sources for share in model.shares], r"\rho"):
        yield f"with {sums}."


def _sums(model: Model, sources: Sequence[str], letter: str) -> str:
    """Define the symbols that stand for groups."""
    sums = []
    for name, states in {sources_tex(model, each): model.select(each) for each in sources}.items():
        if name != name_tex(states[0]):
            terms = [f"{letter}^{{{name_tex(state)}}}" for state in states]
            sums.append(f"${letter}^{{{name}}} = {' + '.join(terms)}$")
    return " and ".join(sums)


def _tidy(chance: sympy.Expr) -> sympy.Expr:
    """δ(1 − μ) + (1 − δ)(1 − μ) is 1 − μ. Where nothing cancels, the paths stay in sight."""
    expanded = sympy.expand(chance)
    return expanded if expanded.free_symbols < chance.free_symbols else chance


def times(tex: Typesetter, factor: sympy.Expr, rest: str) -> str:
    written = tex(factor)
    if written == "1":
        return rest
    if tex.as_written(factor).is_Add or written.startswith("-"):
        written = rf"\left[{written}\right]" if "(" in written else f"({written})"
    return rf"{written}\, {rest}"


def summed(terms: Sequence[str]) -> str:
    """Terms with their signs, on as many lines as they need."""
    written, width = "", 0
    for term in terms:
        length = len(re.sub(r"\\(mathrm|left|right|,)|[\s{}^_]|(?<=\\)[a-zA-Z]+", "", term))
        if written and width + length > LINE:
            written, width = written + " \\\\\n&\\quad", 0
        written += f" {term}" if term.startswith("-") or not written else f" + {term}"
        width += length
    return written.strip() or "0"


def aligned(rows: Sequence[str], gap: str = "[0.5ex]") -> str:
    return "$$\n\\begin{aligned}\n" + f" \\\\{gap}\n".join(rows) + "\n\\end{aligned}\n$$"
