"""Pseudo-arclength continuation (Keller, 1977): predict along the tangent, and correct across."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from epicore.analysis.continuation.system import System
from epicore.errors import OutOfRange

LANDMARKS = np.linspace(0, 1, 5)  # where branches are looked for, and where each has a point
LONGEST, SHORTEST = 0.03, 1e-7  # strides
NEAR = 1e-5  # two points that are the same
LAST = 3e-4  # the stretch before a state vanishes, which is too singular to solve, and straight
STRAIGHT = 0.98  # the cosine between the tangents at the two ends of a stride
ROUGH, FINE = 1e-3, 1e-7  # tolerances of an eigenvalue
MOST_POINTS = 2000


class State(NamedTuple):
    point: np.ndarray
    stable: bool
    fold: bool = False
    bifurcation: bool = False


class Lost(Exception):
    """No steady state is near."""


class Continuation:
    """Collects `branches`, each a list of states."""

    def __init__(self, system: System, report: Callable[[], object]) -> None:
        self.system, self.report = system, report
        self.branches: list[list[State]] = []
        self.upwards = np.eye(1, len(system.weights), len(system.weights) - 1)[0]

    def add_through(self, guess: np.ndarray) -> None:
        """The branch near a point at a landmark, unless it is known, and any that leave it."""
        try:
            point = self._corrected(guess, self.upwards, most=20)
        except Lost:
            return
        known = (state.point for branch in self.branches for state in branch)
        if not any(self._distance(point, other) < NEAR for other in known):
            tangent = self._tangent(point, self.upwards)
            down, up = (list(self._follow(point, way * tangent)) for way in (-1, 1))
            self.branches.append([*down[:0:-1], *up])

    def add_offshoots(self) -> None:
        """Where a branch without some state turns unstable, one with that state begins."""
        system = self.system
        for branch in self.branches:  # which grows
            for point in (state.point for state in branch[1:-1] if state.bifurcation):
                ends = (each[end].point for each in self.branches for end in (0, -1))
                mode = system.growth(point, FINE)[1]
                invades = (
                    system.shares(mode)[system.shares(point) == 0] > NEAR / system.n_nodes
                ).any()
                if invades and not any(self._distance(point, end) < LAST for end in ends):
                    mode /= math.sqrt(system.dot(mode, mode))
                    first = self._corrected(point + LAST * mode, mode)
                    rest = list(self._follow(first, self._tangent(first, mode)))
                    self.branches.append([State(point, rest[0].stable, bifurcation=True), *rest])

    def _follow(self, point: np.ndarray, tangent: np.ndarray) -> Iterator[State]:
        system, start, stride = self.system, point, LONGEST / 8
        yield State(point, stable := self._is_stable(point))
        for _ in range(MOST_POINTS):
            if point[-1] == (tangent[-1] > 0):
                return
            shares, falls = system.shares(point), -system.shares(tangent)
            emptied = (falls > 0) & (shares > 0)
            if (left := (shares[emptied] / falls[emptied]).min(initial=np.inf)) < LAST:
                end = system.allowed(point + left * tangent)
                inside = NEAR < end[-1] < 1 - NEAR
                end[-1] = end[-1] if inside else round(end[-1])
                yield State(end, stable, bifurcation=inside)
                return
            stride, ahead, turned = self._stride(point, tangent, min(stride, 0.8 * left))
            now_stable = self._is_stable(ahead)
            if tangent[-1] * turned[-1] < 0:
                fold = self._where(partial(self._rise, tangent), point, ahead, tangent)
                yield State(fold, False, fold=True)
            elif now_stable != stable:
                change = self._where(lambda x: system.growth(x, FINE)[0], point, ahead, tangent)
                yield State(change, False, bifurcation=True)
            yield State(ahead, now_stable)
            if ahead[-1] == start[-1] and self._distance(ahead, start) < NEAR:  # a closed loop
                return
            point, tangent, stable, stride = ahead, turned, now_stable, min(2 * stride, LONGEST)
            self.report()
        raise self._error(point, f"it has not ended after {MOST_POINTS:,} points")

    def _stride(
        self, point: np.ndarray, tangent: np.ndarray, stride: float
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """Its length, its end and the tangent there. It ends at any landmark on its way."""
        system = self.system
        while stride > SHORTEST:
            guess, normal = point + stride * tangent, tangent
            try:
                if (landmark := _passed(point[-1], guess[-1])) is None:
                    guess = self._corrected(guess, normal)
                    landmark = _passed(point[-1], guess[-1])
                if landmark is not None:
                    guess = point + (guess - point) * (landmark - point[-1]) / (
                        guess[-1] - point[-1]
                    )
                    guess[-1] = landmark
                    guess = self._corrected(guess, self.upwards)
                turned = self._tangent(guess, tangent)
                # A state that has all but vanished shows a slip onto the branch without it.
                slipped = (system.shares(guess) < 0.02 * system.shares(point)).any()
                near = self._distance(point, guess) < 1.1 * stride
                if near and system.dot(turned, tangent) > STRAIGHT and not slipped:
                    return stride, guess, turned
            except Lost:
                pass
            stride /= 2
        raise self._error(point, "it has a corner or a jump there, or steady states are not apart")

    def _corrected(self, guess: np.ndarray, normal: np.ndarray, most: int = 6) -> np.ndarray:
        """By Newton's method, within the plane through `guess`."""
        system, point = self.system, self.system.allowed(guess)
        for _ in range(most):
            try:
                change = system.change(point)
                right = np.r_[-change, system.dot(normal, guess - point)]
                move = system.solve(point, change, normal, right, 1e-4)
            except OutOfRange:
                break
            move[-1] *= normal is not self.upwards
            if not (size := abs(move).max()) < 1:
                break
            point = system.allowed(point + move)
            if size < 1e-7 and abs(change).max() < 1e-5:
                return point
        raise Lost

    def _tangent(self, point: np.ndarray, before: np.ndarray) -> np.ndarray:
        system = self.system
        tangent = system.solve(point, system.change(point), before, self.upwards, 1e-6)
        return tangent / math.sqrt(system.dot(tangent, tangent))

    def _rise(self, before: np.ndarray, point: np.ndarray) -> float:
        return self._tangent(point, before)[-1]

    def _is_stable(self, point: np.ndarray) -> bool:
        growth = self.system.growth(point, ROUGH)[0]
        return (growth if abs(growth) > 10 * ROUGH else self.system.growth(point, FINE)[0]) < 0

    def _where(
        self, test: Callable[[np.ndarray], float], a: np.ndarray, b: np.ndarray, normal: np.ndarray
    ) -> np.ndarray:
        """The steady state between two at which `test` is 0."""

        def between(share: float) -> np.ndarray:
            return self._corrected(a + share * (b - a), normal)

        try:
            return between(brentq(lambda share: test(between(share)), 0, 1, xtol=1e-7))
        except (Lost, ValueError):
            raise self._error(a, "its stability there cannot be told") from None

    def _distance(self, a: np.ndarray, b: np.ndarray) -> float:
        return math.sqrt(self.system.dot(a - b, a - b))

    def _error(self, point: np.ndarray, why: str) -> ValueError:
        return ValueError(
            f"A branch cannot be followed past the value {self.system.value(point):.6g}: {why}. "
            "Sweep the parameter with steady_state, from a small start and from a large one."
        )


def _passed(start: float, end: float) -> float | None:
    """The landmark after `start` that a stride reaches."""
    between = LANDMARKS[((LANDMARKS - start) * (LANDMARKS - end) <= 0) & (start != LANDMARKS)]
    return float(between[0]) if len(between) else None
