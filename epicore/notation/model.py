"""A model's declaration: states, groups, and the moves between states."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import sympy

from epicore.errors import unknown
from epicore.kernels.constants import ROUNDING
from epicore.notation.checks import advice_on_sum, check_probability, check_update
from epicore.notation.symbols import (
    QUANTITIES,
    Contact,
    Degree,
    Neighbours,
    Over,
    Own,
    Parameter,
    Share,
    Variable,
    as_expression,
    given,
    outcomes,
    spelled,
    symbols_in,
    with_inner,
)

# Groups and parameters become variables and axes of a result, beside these.
RESERVED = {"converged", "finished", "flux", "fraction", "link", "network", "node"}
RESERVED |= {"probability", "run", "state", "time"}

Rewrite = Callable[[sympy.Expr], sympy.Expr]  # what stands in for a move's probability


class Move(NamedTuple):
    """A node in `source` goes to `target` with `probability` (in `flows`: at that rate).

    Parameters
    ----------
    source, target
        States. A ``*`` stands for the same letters on both sides. With a single target, the
        source may be a group or several states.
    probability
        A number, or an expression of parameters, contacts, shares and counts.

    Examples
    --------
    The unaware become aware, whatever their disease state:

    >>> print(ec.Move("U*", "A*", ec.Probability("m", "reach of the media")))
    U* → A*
    """

    source: str
    target: str
    probability: sympy.Expr

    def __str__(self) -> str:
        return f"{self.source} → {self.target}"


class Model:
    """States and the moves between them, from which every solver and diagram works.

    Parameters
    ----------
    name
        What results and figures call the model.
    states
        Names parted by spaces, or a list. Nodes start in the first unless told otherwise.
    groups
        Named sets of states, such as ``{"infected": "*I"}``, which results report beside the
        states. R₀ needs the group ``infected``: every state that carries the disease.
    phases
        For a model on a network: the named phases of a time step, in order, each a list of moves.
        Within a phase the moves out of one state exclude each other.
    flows
        Instead of `phases`, for a well-mixed model in continuous time: one list of moves.
    transient
        States that exist only inside a step, such as an infected node not yet aware of it.
    updates
        For each `Variable`, its value after a step; with `flows`, its rate of change. All see the
        start of the step, and all happen at once.
    parameters
        The order in which to list the parameters, with any that are accepted though unused.

    Examples
    --------
    >>> beta, mu = ec.Probability("beta"), ec.Probability("mu")
    >>> moves = [ec.Move("S", "I", ec.contact("contact", "I", beta)), ec.Move("I", "S", mu)]
    >>> ec.Model("SIS", states="S I", groups={"infected": "I"}, phases={"step": moves})
    SIS: states S I
      step
        S → I  contact(contact, I, beta)
        I → S  mu
    """

    def __init__(
        self,
        name: str,
        *,
        states: str | Sequence[str],
        groups: Mapping[str, str] | None = None,
        phases: Mapping[str, Sequence[Move]] | None = None,
        flows: Sequence[Move] | None = None,
        transient: str | Sequence[str] = (),
        updates: Mapping[Variable, sympy.Expr | float] | None = None,
        parameters: Sequence[Parameter] = (),
    ) -> None:
        if (phases is None) == (flows is None):
            raise ValueError("Give a model either phases (on a network) or flows (well mixed).")
        if phases is not None and not isinstance(phases, Mapping):
            raise ValueError("phases must map each phase's name to its list of moves.")
        self.name = name
        self.continuous = phases is None
        self.states, self.transient = _words(states), _words(transient)
        self._check_states()

        self.groups: dict[str, tuple[str, ...]] = {}
        for group, members in (groups or {}).items():
            self.groups[group] = self.select(members, f"group {group!r}")

        written = {"flows": flows} if phases is None else phases
        self.declared = {phase: self._read(phase, moves) for phase, moves in written.items()}
        self.phases = {phase: tuple(self._expand(phase)) for phase in self.declared}

        self.updates = self._read_updates({} if updates is None else updates)
        self.variables = {variable.name: variable for variable in self.updates}

        probabilities = [m.probability for moves in self.declared.values() for m in moves]
        parts = with_inner([*probabilities, *self.updates.values(), *self.updates])
        self.contacts: tuple[Contact, ...] = tuple(symbols_in(parts, Contact))
        self.shares: tuple[Share, ...] = tuple(symbols_in(parts, Share))
        self.counts: tuple[Neighbours, ...] = tuple(symbols_in(parts, Neighbours))
        self.degrees: tuple[Degree, ...] = tuple(symbols_in(parts, Degree))
        self.sums: tuple[Over, ...] = tuple(symbols_in(parts, Over))
        self.quantities = tuple(s for kind in QUANTITIES for s in symbols_in(parts, kind))
        on_layers = self.contacts + self.counts + self.degrees + self.sums
        self.layers = tuple(dict.fromkeys(symbol.layer for symbol in on_layers))
        self.needed: tuple[Parameter, ...] = tuple(symbols_in(parts, Parameter))
        self.parameters = _by_name([*parameters, *self.needed])
        self._check_variables()
        self._check_names()
        self._check_exits()
        self._check_transient()

    def select(self, sources: str | Sequence[str], where: str = "") -> tuple[str, ...]:
        """The states that `sources` names by groups, states or patterns, in the model's order.

        Parameters
        ----------
        sources
            Names parted by spaces, or a list of them.
        where
            The place that an error should name.

        Returns
        -------
        The names of lasting states.

        Examples
        --------
        >>> ec.models.uau_sis().select("*S")
        ('US', 'AS')
        """
        chosen = self._match(sources, self.states, where)
        return tuple(state for state in self.states if state in chosen)

    def exits(self, phase: str) -> dict[str, dict[str, sympy.Expr]]:
        """The probabilities of one phase, by source and target.

        Parameters
        ----------
        phase
            Its name.

        Returns
        -------
        For each state that can be left, an expression for each target.

        Examples
        --------
        >>> ec.models.uau_sis().exits("awareness")["AS"]
        {'US': delta}
        """
        exits: dict[str, dict[str, sympy.Expr]] = {}
        for source, target, probability in self.phases[phase]:
            targets = exits.setdefault(source, {})
            targets[target] = targets.get(target, 0) + probability
        return exits

    def fates(self, phase: str, rewrite: Rewrite = lambda p: p) -> dict[str, dict[str, sympy.Expr]]:
        """The `exits` of every state, with the probability of staying, and without those of 0.

        Parameters
        ----------
        phase
            Its name.
        rewrite
            Gives what is to stand in place of each move's probability.

        Returns
        -------
        For each state, an expression for each state in which the phase can leave it.

        Examples
        --------
        >>> ec.models.uau_sis().fates("awareness")["AS"]
        {'AS': 1 - delta, 'US': delta}
        """
        exits, fates = self.exits(phase), {}
        for state in self.states + self.transient:
            targets = {target: p for target, p in exits.get(state, {}).items() if p != 0}
            chances = {target: rewrite(p) for target, p in targets.items()}
            if sympy.S.One - sum(targets.values()) != 0:
                chances = {state: sympy.S.One - sum(chances.values()), **chances}
            fates[state] = chances
        return fates

    @cached_property
    def signals(self) -> tuple[tuple[str, ...], ...]:
        """The distinct sets of states that nodes look for in others."""
        named = [sources for contact in self.contacts for sources, _ in contact.senders]
        named += [symbol.sources for symbol in self.counts + self.shares]
        named += [symbol.sources for symbol in self.quantities if isinstance(symbol, Own)]
        return tuple(dict.fromkeys(map(self.select, named)))

    @cached_property
    def transitions(self) -> dict[tuple[str, str], sympy.Expr]:
        """The probability of going from one state to another in a whole step, where it is not 0."""
        return self.compose(lambda p: p)

    def compose(self, rewrite: Rewrite) -> dict[tuple[str, str], sympy.Expr]:
        """The `transitions`, with something else in place of each move's probability.

        :meta private:
        """
        paths = {(state, state): sympy.S.One for state in self.states}
        for phase in self.phases:
            fates, extended = self.fates(phase, rewrite), defaultdict[tuple[str, str], Any](int)
            for (start, state), so_far in paths.items():
                for target, probability in fates[state].items():
                    extended[start, target] += so_far * probability
            paths = dict(extended)
        return paths

    @cached_property
    def digest(self) -> str:
        """Tells models apart by what they compute. Stores hold it, so it must never change."""
        moves = [[(s, t, spelled(p)) for s, t, p in moves] for moves in self.phases.values()]
        updates = [(x.name, x.start, spelled(update)) for x, update in self.updates.items()]
        parts = (self.continuous, self.states, self.groups, moves, *updates)
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]

    def __repr__(self) -> str:
        lines = [f"{self.name}: states {' '.join(self.states)}"]
        for phase, moves in self.declared.items():
            lines += [f"  {phase}", *(f"    {move}  {move.probability}" for move in moves)]
        for variable, update in self.updates.items():
            lines.append(
                f"  {f'd{variable}/dt =' if self.continuous else f'{variable} ←'} {update}"
            )
        return "\n".join(lines)

    def _match(self, sources: str | Sequence[str], among: Sequence[str], where: str) -> set[str]:
        chosen: set[str] = set()
        where = f"In {where}: " if where else ""
        for word in _words(sources, where) or ("",):
            states = self.groups.get(word) or [s for s in among if _pattern(word).fullmatch(s)]
            if not states:
                raise ValueError(where + unknown("state or group", word, [*among, *self.groups]))
            chosen.update(states)
        return chosen

    def _read(self, phase: str, moves: object) -> tuple[Move, ...]:
        """One phase as written, with each probability checked."""
        if isinstance(moves, Move) or not isinstance(moves, Iterable):
            moves = [moves]
        checked = []
        for move in moves:
            if not isinstance(move, Move):
                raise ValueError(f"In phase {phase!r}: {move!r} is not a Move(source, target, p).")
            where = _describe(phase, move)
            probability = as_expression(move.probability, where)
            self._check_probability(probability, where)
            checked.append(move._replace(probability=probability))
        return tuple(checked)

    def _check_probability(self, probability: sympy.Expr, where: str) -> None:
        check_probability(probability, self.continuous, where)
        self._check_sources(probability, where)
        for contact in symbols_in([probability], Contact):
            sending = [state for sources, _ in contact.senders for state in self.select(sources)]
            if twice := [state for state in sending if sending.count(state) > 1]:
                raise ValueError(f"In {where}: {contact} gives {twice[0]} two probabilities.")

    def _check_sources(self, expression: sympy.Expr, where: str) -> None:
        for symbol in symbols_in(with_inner([expression]), Contact, Share, Neighbours, Own):
            self.select(symbol.sources, where)

    def _read_updates(self, updates: object) -> dict[Variable, sympy.Expr]:
        if not (isinstance(updates, Mapping) and all(isinstance(x, Variable) for x in updates)):
            raise ValueError("updates must map each Variable, and not its name, to an expression.")
        read = {}
        for variable, update in updates.items():
            read[variable] = as_expression(update, where := f"the update of {variable}")
            check_update(read[variable], self.continuous, where)
            self._check_sources(read[variable], where)
        return read

    def _check_variables(self) -> None:
        taken = {*RESERVED, *self.groups, *self.parameters, *self.states, *self.transient}
        for x in (symbol for symbol in self.quantities if isinstance(symbol, Variable)):
            if x.name in taken:
                raise ValueError(f"The name of the variable {x.name!r} is taken; choose another.")
            if x.name not in self.variables:
                raise ValueError(f"{x} has no update. To keep it as it is: updates={{{x}: {x}}}.")
            if x != self.variables[x.name]:
                raise ValueError(f"Two different variables are both named {x.name!r}.")

    def _expand(self, phase: str) -> Iterator[Move]:
        """The moves of one phase between single states."""
        every_state = self.states + self.transient
        for move in self.declared[phase]:
            where = _describe(phase, move)
            sources = self._match(move.source, every_state, where)
            if not isinstance(move.target, str):
                raise ValueError(f"In {where}: the target must be the name of one state.")
            for source in filter(sources.__contains__, every_state):
                target = move.target
                if "*" in target:
                    match = _pattern(str(move.source)).fullmatch(source)
                    if match is None or len(match.groups()) != target.count("*"):
                        raise ValueError(
                            f"In {where}: each * in the target needs one in the source."
                        )
                    for letters in match.groups():
                        target = target.replace("*", letters, 1)
                if target not in every_state:
                    raise ValueError(
                        f"In {where}: {unknown('state', target, every_state)} "
                        "A state that exists only inside a step is declared as transient."
                    )
                if target == source:
                    raise ValueError(f"In {where}: {source} would move to itself.")
                yield Move(source, target, move.probability)

    def _check_states(self) -> None:
        every_state = self.states + self.transient
        if not self.states:
            raise ValueError("A model needs at least one state.")
        for state in every_state:
            if not re.fullmatch(r"\w+", state):
                raise ValueError(f"The state {state!r} may hold only letters, digits and _.")
            if every_state.count(state) > 1:
                raise ValueError(f"The state {state!r} is declared twice.")

    def _check_names(self) -> None:
        for name in [*self.groups, *self.parameters]:
            if name in RESERVED:
                raise ValueError(f"Results use the name {name!r}; choose another for yours.")
            if name in self.groups and name in (*self.parameters, *self.states, *self.transient):
                raise ValueError(f"The group {name!r} has the name of a parameter or a state.")

    def _check_exits(self) -> None:
        """Sums that hold parameters have to wait for their values."""
        for phase in () if self.continuous else self.phases:
            for state, targets in self.exits(phase).items():
                for outcome in outcomes(targets.values()):
                    total = given(outcome, sympy.Add(*targets.values()))
                    if total.is_number and total > 1 + ROUNDING:
                        raise ValueError(
                            f"The exits from state {state} in {phase!r} can sum to {float(total):g}"
                            f", past 1: {', '.join(f'{state} → {t}' for t in targets)}. Moves in "
                            "one phase exclude each other; independent ones go in separate phases."
                            + advice_on_sum(contact for contact, succeeds in outcome if succeeds)
                        )

    def _check_transient(self) -> None:
        if self.continuous and self.transient:
            raise ValueError("Flows have no steps, and so no transient states.")
        occupied = set(self.states)
        for phase in self.phases if self.transient else ():
            exits = {s: targets for s, targets in self.exits(phase).items() if s in occupied}
            occupied -= {s for s, targets in exits.items() if sum(targets.values()) == 1}
            occupied.update(*exits.values())
        for state in self.transient:
            if state in occupied:
                raise ValueError(
                    f"The transient state {state!r} can outlast a step: a later phase "
                    "needs moves out of it whose probabilities sum to 1."
                )


def _describe(phase: str, move: Move) -> str:
    return f"the move {move} of {phase!r}"


def _words(names: str | Sequence[str], where: str = "") -> tuple[str, ...]:
    if isinstance(names, str):
        return tuple(names.replace(",", " ").split())
    if isinstance(names, Sequence) and all(isinstance(name, str) for name in names):
        return tuple(names)
    raise ValueError(f"{where}States are named by strings, not by {names!r}.")


def _pattern(word: str) -> re.Pattern[str]:
    return re.compile("(.*)".join(map(re.escape, word.split("*"))))


def _by_name(parameters: Iterable[Parameter]) -> dict[str, Parameter]:
    """The parameters and those that they default to."""
    by_name: dict[str, Parameter] = {}
    for listed in parameters:
        if not isinstance(listed, Parameter):
            raise ValueError(f"Declare the parameter {listed!r} with Probability or Rate.")
        parameter: object = listed
        while isinstance(parameter, Parameter):
            if by_name.setdefault(parameter.name, parameter) != parameter:
                raise ValueError(f"Two different parameters are both named {parameter.name!r}.")
            parameter = parameter.default
    return by_name
