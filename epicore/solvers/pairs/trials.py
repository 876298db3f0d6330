"""Where a node goes in one step, for each way in which the contacts that it meets can turn out."""

from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple

import sympy

from epicore.kernels.constants import MOST_TRIALS
from epicore.notation import Contact, Model
from epicore.notation.symbols import given, outcomes

Trial = tuple[Contact, int]  # with how many earlier phases of the step have tried the same contact
Path = tuple[tuple[Trial, int], ...]  # the trials met so far, each with 1 if it succeeded


class Distribution(NamedTuple):
    """Some outcomes of the trials that a node in one state meets, and what each leads to.

    They are those in which all of `failing` fail. Bit k of an outcome's index says whether
    `open[k]` succeeds.
    """

    failing: tuple[Trial, ...]
    open: tuple[Trial, ...]
    transitions: list[dict[str, sympy.Expr]]  # by outcome, the chance of each state after the step

    @property
    def trials(self) -> tuple[Trial, ...]:
        return self.open + self.failing


@lru_cache(maxsize=64)
def distributions(model: Model) -> dict[str, list[Distribution]]:
    """By state. The chances of all their outcomes, times their transitions, add up to the step.

    A node meets only the contacts on its way through the phases. A distribution for each set of
    them is much less work than one for all together.
    """
    transitions = [model.fates(phase) for phase in model.phases]
    return {
        state: _distributions_of(model, state, _paths(state, transitions)) for state in model.states
    }


def _paths(
    start: str, phases: list[dict[str, dict[str, sympy.Expr]]]
) -> dict[tuple[Path, str], sympy.Expr]:
    """The chance of ending in each state by each path, given the outcomes along it."""
    paths: dict[tuple[Path, str], sympy.Expr] = {((), start): sympy.S.One}
    for transitions in phases:
        extended = defaultdict[tuple[Path, str], sympy.Expr](lambda: sympy.S.Zero)
        for (path, state), so_far in paths.items():
            tried = [contact for (contact, _), _ in path]
            for outcome in outcomes(transitions[state].values()):
                longer = (*path, *(((c, tried.count(c)), result) for c, result in outcome))
                for target, probability in transitions[state].items():
                    if (chance := given(outcome, probability)) != 0:
                        extended[longer, target] += so_far * chance
        paths = extended
    return paths


def _distributions_of(
    model: Model, state: str, paths: dict[tuple[Path, str], sympy.Expr]
) -> list[Distribution]:
    by_trials = defaultdict(list)
    for (path, target), chance in paths.items():
        trials = sorted(dict(path), key=lambda trial: (model.contacts.index(trial[0]), trial[1]))
        by_trials[tuple(trials)].append((dict(path), target, chance))
    found = []
    for met, ends in by_trials.items():
        open_ = tuple(trial for trial in met if any(results[trial] for results, _, _ in ends))
        if len(open_) > MOST_TRIALS:
            raise ValueError(
                f"A node in {state} can meet {len(open_)} contacts in one step of {model.name}, "
                f"and the pair closure follows up to {MOST_TRIALS}. Join those of one layer, as in "
                "contact(layer, {sources: p, others: q}), or use MMCA or monte_carlo."
            )
        transitions: list[dict[str, sympy.Expr]] = [{} for _ in range(2 ** len(open_))]
        for results, target, chance in ends:
            transition = transitions[sum(results[trial] << k for k, trial in enumerate(open_))]
            transition[target] = transition.get(target, 0) + chance
        found.append(
            Distribution(tuple(trial for trial in met if trial not in open_), open_, transitions)
        )
    return found
