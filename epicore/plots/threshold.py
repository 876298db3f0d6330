"""The derivation of a model's epidemic threshold, typeset from its declaration."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import sympy

from epicore.latex import Typeset
from epicore.notation import Contact, Model, Parameter
from epicore.notation.derivation import Block, Derivation
from epicore.notation.symbols import symbols_in
from epicore.plots.equations import aligned, escapes, links_said, summed, times
from epicore.plots.labels import Typesetter, Written, name_tex, shared_ends, sources_tex

Entries = dict[str, sympy.Expr]  # what multiplies each layer's links, in one matrix


def threshold_equations(model: Model, values: Mapping[str, float] | None = None) -> Typeset:
    """Derive the epidemic threshold from MMCA, as a paper does.

    It gives the equations without the disease, the step to first order in the infected, and the
    matrix H whose largest eigenvalue gives `r0`, on layers that are fixed graphs.

    Parameters
    ----------
    model
        One whose nodes feel each other through contacts alone. Any other is refused.
    values
        Numbers to put in the place of some parameters, such as ``{"l": 0}`` for no vaccination.

    Returns
    -------
    LaTeX, like the `equations`.

    Examples
    --------
    >>> print(ec.plots.threshold_equations(ec.models.uau_sis()))  # doctest: +ELLIPSIS
    The link ...\\beta_c &= \\frac{\\mu}{\\Lambda(H)}...
    """
    page = _Page(Derivation(model, values or {}))
    return Typeset.of("\n\n".join([*page.disease_free(), *page.linearised(), *page.matrix()]))


class _Last(Written):
    """A node's probability, which is written after its coefficient."""

    def sort_key(self, order: object = None) -> tuple:
        return (9, 0, ""), *super().sort_key()[1:]


class _Page:
    def __init__(self, found: Derivation) -> None:
        self.found, self.model, self.tex = found, found.model, Typesetter(found.model)
        healthy, first = found.healthy, found.model.states[0]
        returning = {first}
        for _ in healthy:
            returning |= {a for a, b in found.calm if b in returning}
        self.settles = returning.issuperset(healthy)

        def moves(chances: Mapping[tuple[str, str], sympy.Expr]) -> bool:
            return any(a in found.exposed + healthy and a != b for a, b in chances)

        # In a steady state, nodes are after the last phase that moves them as they were at first.
        self.at_start = not moves(found.before) or (self.settles and not moves(found.after))
        self.used: set[str] = set()

    def exposed(self, state: str) -> sympy.Expr:
        if len(self.found.exposed) == 1:
            return sympy.S.One
        self.used.add(state)
        return _Last(f"{'p' if self.at_start else 'u'}_i^{{{name_tex(state)}}}")

    def name(self, block: Block) -> str:
        start, end = shared_ends(block) if len(block) > 1 else ("", "")
        name = sources_tex(self.model, " ".join(block))
        others = {state for state in self.model.states if state not in block}
        is_clear = end and not any(s.endswith(end) for s in others)
        is_clear = is_clear or (start and not end and not any(s.startswith(start) for s in others))
        return name_tex(end or start) if is_clear else name

    def rare(self, block: Block, node: str = "i") -> str:
        mark = f"^{{{self.name(block)}}}" * (len(self.found.blocks) > 1)
        return rf"\epsilon_{node}{mark}"

    def step(self, chances: Mapping[tuple[str, str], sympy.Expr], target: str) -> str:
        sources = [state for state in self.found.healthy if (state, target) in chances]
        return summed(
            [
                times(self.tex, _short(self.tex.as_written(chances[s, target])), _p(s))
                for s in sources
            ]
        )

    def disease_free(self) -> Iterator[str]:
        found, opening = self.found, links_said(self.tex)
        if len(found.healthy) == 1:
            yield f"{opening}Without the disease every node is in ${name_tex(found.healthy[0])}$."
            return
        later = "" if self.settles else "(t+1)"
        how = "settles where" if self.settles else "takes these steps"
        yield f"{opening}Without the disease, the probability $p_i^X$ of each state {how}:"
        rows = [f"{_p(s)}{later} &= {self.step(found.calm, s)}" for s in found.healthy]
        felt = symbols_in(found.calm.values(), Contact)
        rows += [row.replace("(t)", "") for row in escapes(self.model, self.tex, felt)]
        for sources in dict.fromkeys(s for contact in felt for s, _ in contact.senders):
            name = sources_tex(self.model, sources)
            states = [state for state in self.model.select(sources) if state in found.healthy]
            if [name] != list(map(name_tex, states)):
                rows.append(f"p_i^{{{name}}} &= {' + '.join(map(_p, states)) or 0}")
        yield aligned(rows)
        if not self.settles:
            yield (
                f"People leave ${name_tex(found.healthy[0])}$ for good, so $R_0$ changes in time. "
                "What follows holds at any one step."
            )

    def pressures(self) -> dict[tuple[str, tuple[sympy.Expr, ...]], dict[Contact, sympy.Expr]]:
        """Contacts by their layer and by how their senders compare, each with its strength."""
        found, groups = self.found, defaultdict[tuple, dict[Contact, sympy.Expr]](dict)
        for contact in dict.fromkeys(contact for contact, _ in found.sending):
            trials = [found.sending.get((contact, block), sympy.S.Zero) for block in found.blocks]
            strength = next(each for each in trials if each != 0)
            profile = tuple(sympy.factor(each / strength) for each in trials)
            groups[contact.layer, profile][contact] = strength
        return groups

    def risk(self, blocks: Sequence[Block], strengths: Mapping[Contact, sympy.Expr]) -> sympy.Expr:
        """What one infectious neighbour adds to some blocks, summed over the exposed states."""
        alike = defaultdict(list)
        for state in self.found.exposed:
            pairs = [(block, contact) for block in blocks for contact in strengths]
            gain = sum(self.found.entering.get((state, b, c), 0) * strengths[c] for b, c in pairs)
            alike[_factored(gain)].append(state)
        gains = [gain for gain in alike if gain != 0]
        if not gains or len(alike) == 1:
            return sum(gains, sympy.S.Zero)
        common = (
            gains[0] if all(sympy.denom(sympy.cancel(g / gains[0])).is_number for g in gains) else 1
        )
        parts = [(_factored(gain / common), states) for gain, states in alike.items()]
        if len(gains) == len(parts) == 2 and len(parts[0][1]) == 1:  # the two shares add up to 1
            (one, (first,)), (other, rest) = parts
            if len(rest) == 1:
                return common * (one - (one - other) * self.exposed(rest[0]))
            return common * (one * self.exposed(first) + other * _held(1 - self.exposed(first)))
        shares = [x * _held(sum(map(self.exposed, states))) for x, states in parts if x != 0]
        return common * sum(shares)

    def linearised(self) -> Iterator[str]:
        found, tex, rows = self.found, self.tex, []
        for block in found.blocks:
            sources = [each for each in found.blocks if (each, block) in found.staying]
            terms = [
                times(tex, _short(tex.as_written(found.staying[each, block])), self.rare(each))
                for each in sources
            ]
            for (layer, profile), strengths in self.pressures().items():
                pairs = zip(profile, found.blocks, strict=True)
                sent = [times(tex, weight, self.rare(b, "j")) for weight, b in pairs if weight != 0]
                inner = sent[0] if len(sent) == 1 else f"({' + '.join(sent)})"
                if (risk := self.risk([block], strengths)) != 0:
                    terms.append(times(tex, risk, rf"\sum_j {tex.links[layer]}_{{ji}}\, {inner}"))
            rows.append(f"{self.rare(block)}(t+1) &= {summed(terms)}")
        if not self.at_start:
            yield "When the disease's phase comes, the probabilities are"
            states = [state for state in found.exposed if state in self.used]
            yield aligned([f"{self.exposed(s)} &= {self.step(found.before, s)}" for s in states])
        lumps = [
            f"${self.rare(block)} = {' + '.join(map(_p, block))}$"
            for block in found.blocks
            if len(block) > 1 or len(found.blocks) == 1
        ]
        lumps = [r"$\epsilon_i^X = p_i^X$"] * (len(lumps) < len(found.blocks)) + lumps
        tiny = ", ".join(lumps[:2]) + " and so on" * (len(lumps) > 2)
        yield f"While infection is rare, we keep only the first order in {tiny}:"
        yield aligned(rows)

    def matrix(self) -> Iterator[str]:
        found, tex = self.found, self.tex
        matrices, durations = self.next_generation()
        parts = [entry for entries in matrices.values() for entry in entries.values()]
        factor = _common_factor(parts)
        rows = [f"{name} &= {tex(time)}" for time, name in durations.items()]
        for mark, entries in matrices.items():
            links = {layer: f"{tex.links[layer]}_{{ji}}" for layer in entries}
            terms = [times(tex, x / factor, links[layer]) for layer, x in entries.items()]
            rows.append(f"H{mark}_{{ij}} &= {summed(terms)}")
        eigenvalue = Written(r"\Lambda(H)")
        rows.append(f"R_0 &= {times(tex, factor, eigenvalue.name)}")
        elsewhere = [*found.calm.values(), *durations, *(part / factor for part in parts)]
        elsewhere += [p for c in symbols_in(elsewhere, Contact) for p in c.probabilities]
        for base, power in factor.as_powers_dict().items():
            is_free = isinstance(base, Parameter) and not any(x.has(base) for x in elsewhere)
            if is_free and power > 0 and not (rest := factor / base**power).has(base):
                critical = sympy.Pow(1 / (rest * eigenvalue), 1 / power, evaluate=power == 1)
                name = (
                    tex(base) if tex(base).isalpha() or "_" not in tex(base) else f"({tex(base)})"
                )
                rows.append(f"{name}_c &= {tex(critical)}")
                break
        blocks = " Its blocks are" if len(matrices) > 1 else ""
        yield (
            "An outbreak grows if $R_0 > 1$. Summing each case over its illness gives $R_0$ from "
            rf"the largest eigenvalue $\Lambda$ of a matrix $H$.{blocks}"
        )
        yield aligned(rows)

    def entrances(self) -> list[dict[Block, sympy.Expr]]:
        """The blocks that new cases enter. They count as one if all cases are split alike."""
        splits = defaultdict[tuple, dict[Block, sympy.Expr]](dict)
        for (state, block, contact), chance in self.found.entering.items():
            splits[state, contact][block] = chance
        first, *others = [
            {block: _factored(x / sum(each.values())) for block, x in each.items()}
            for each in splits.values()
        ]
        if all(each == first for each in others):
            return [first]
        return [{b: sympy.S.One} for b in dict.fromkeys(b for _, b, _ in self.found.entering)]

    def next_generation(self) -> tuple[dict[str, Entries], dict[sympy.Expr, str]]:
        """The matrix, in blocks by their marks, and the mean times that have their own letters."""
        found, pressures, spent = self.found, self.pressures(), self.found.times()
        durations: dict[sympy.Expr, str] = {}

        def duration(split: Mapping[Block, sympy.Expr], profile: tuple, node: str) -> sympy.Expr:
            stays = [sum(x * spent[a, b] for a, x in split.items()) for b in found.blocks]
            time = sympy.Add(*(_factored(x * y) for x, y in zip(profile, stays, strict=True)))
            if not (time.is_Add or time.has(Contact)):
                return time
            mark = f"^{{({len(durations) + 1})}}" * bool(durations)
            name = durations.setdefault(time, rf"\tau{'_i' * time.has(Contact)}{mark}")
            return Written(name.replace("_i", f"_{node}"))

        entrances = self.entrances()
        matrices = defaultdict[str, Entries](lambda: defaultdict(int))
        for split, ((layer, profile), x) in itertools.product(entrances, pressures.items()):
            if (risk := self.risk(list(split), x)) == 0:
                continue
            if len({profile for _, profile in pressures}) == 1:  # all that a case sends is one sum
                matrices[""][layer] += risk * duration(split, profile, "i")
                continue
            for source in entrances:
                mark = ",".join(self.name(next(iter(each))) for each in (split, source))
                entries = matrices[f"^{{{mark}}}" * (len(entrances) > 1)]
                entries[layer] += risk * duration(source, profile, "j")
        for entries in matrices.values():
            entries.update({layer: sympy.factor_terms(x) for layer, x in entries.items()})
        return matrices, durations


def _p(state: str) -> str:
    return f"p_i^{{{name_tex(state)}}}"


def _held(expression: sympy.Expr) -> sympy.Expr:
    """A sum that keeps its brackets and its sign."""
    return sympy.UnevaluatedExpr(expression) if expression.is_Add else expression


def _factored(chance: sympy.Expr) -> sympy.Expr:
    """η(1 − ε), where SymPy would factor it as −η(ε − 1)."""
    sign, factors = 1, []
    for base, power in sympy.factor(chance).as_powers_dict().items():
        lowest = min(sympy.Add.make_args(base), key=lambda term: len(term.free_symbols))
        turn = -1 if base.is_Add and lowest.could_extract_minus_sign() else 1
        sign *= turn ** abs(power)
        factors.append((turn * base) ** power)
    numbers = [each for each in factors if each.is_number]
    return sympy.Mul(sign * sympy.Mul(*numbers), *(x for x in factors if x not in numbers))


def _short(chance: sympy.Expr) -> sympy.Expr:
    """As a product, or as 1 less a product, whichever is the shorter."""
    forms = _factored(chance), 1 - _factored(1 - chance)
    return min(forms, key=lambda form: (sympy.count_ops(form), len(sympy.Add.make_args(form))))


def _common_factor(parts: Sequence[sympy.Expr]) -> sympy.Expr:
    """The factors that all parts share, and that are the same for every node."""
    powers = [part.as_powers_dict() for part in parts]

    def is_shared(base: sympy.Expr) -> bool:
        by_node = any("_i" in x.name or "_j" in x.name for x in base.atoms(Written))
        is_plain = not (by_node or base.has(Contact) or base == -1)
        return is_plain and all(each.get(base) == powers[0][base] for each in powers)

    return sympy.Mul(*(base**power for base, power in powers[0].items() if is_shared(base)))
