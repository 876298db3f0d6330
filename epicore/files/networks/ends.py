"""Which two columns hold the nodes, where no header says source and target.

Two columns are ruled out if any of the `REASONS` prefers another two. If that leaves none or
several, nothing is chosen, so one reason can never overrule another unseen.
"""

import itertools
from collections import deque
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from epicore.files.networks.names import ENDS, are_twins, heads_nodes, is_infector, role_of, stem
from epicore.files.tables import dates
from epicore.files.tables.cells import HEAD, Table
from epicore.files.tables.numbers import as_whole, is_missing, to_numbers

SAMPLE = 200_000  # rows that are weighed


def kind_of(words: np.ndarray) -> str:
    """Whether a column holds text, dates, Unix times, measurements or whole numbers."""
    words = np.array([word for word in words[:1000] if not is_missing(word)], dtype=object)
    values = to_numbers(words)
    values = values[np.isfinite(values)]
    if 2 * len(values) <= len(words):
        dated = [bool(dates.readings(word) or dates.CLOCK.fullmatch(word)) for word in words[:20]]
        return "date" if dated and all(dated) else "text"
    if any(((values > 3e8 * unit) & (values < 3e9 * unit)).all() for unit in (1, 1000)):
        return "unix"
    return "measure" if (values % 1).any() or (values < 0).any() else "whole"


class Pair(NamedTuple):
    """Two columns that may be the ends of the edges, and what speaks for that."""

    columns: tuple[int, int]
    labels: int  # how many they hold together
    alike: bool  # they hold one kind of word, or some word in common
    score: float  # for many labels in common, if those are a fair part of all
    loops: float  # the share of rows in which they agree, as other columns do now and then
    looped: bool  # they agree in three rows or more
    shun: bool  # they never agree, though by chance they would several times
    ordered: bool  # many programs write the smaller id first
    text: bool


def _is_cleaner(a: Pair, b: Pair) -> bool:
    """It has fewer loops, or as few and comes first, and something more than that is for it."""
    return (a.loops, a.columns) < (b.loops, b.columns) and (a.score > 0 or b.loops > 0.05)


def _shares_more_labels(a: Pair, b: Pair) -> bool:
    return a.score > 3 * b.score and not (b.ordered or _is_cleaner(b, a))


def _has_no_loops(a: Pair, b: Pair) -> bool:
    return a.score > 0 and not a.loops and b.looped


def _is_ordered(a: Pair, b: Pair) -> bool:
    return a.ordered and not b.ordered and (b.loops > 0 or a.score >= b.score)


def _is_the_first_text(a: Pair, b: Pair) -> bool:
    first = a.text and b.text and a.columns < b.columns
    return first and not (_shares_more_labels(b, a) or _has_no_loops(b, a))


# Why one pair of columns is preferred to another.
REASONS = (_shares_more_labels, _has_no_loops, _is_ordered, _is_the_first_text)


def _unbeaten(pairs: list[Pair]) -> Iterator[Pair]:
    """Those to which no other is preferred. Winners are tried first, or wide tables would stall."""
    rivals = deque(pairs)
    for pair in pairs:
        better = (x for x in rivals if any(prefers(x, pair) for prefers in REASONS))
        if winner := next(better, None):
            rivals.appendleft(winner)
        else:
            yield pair


class Sample:
    """Rows from all over a table, and the kinds of the columns that are free to hold the nodes."""

    def __init__(self, table: Table, free: list[int]) -> None:
        self.table = rows = table[:: len(table) // SAMPLE + 1]
        self.kinds = {n: kind_of(rows.column(n)[0]) for n in free}
        self.tally = cache(lambda n: np.unique(rows.cells[:, n], return_counts=True))

    def pair(self, a: int, b: int) -> Pair:
        (one, uses), (two, other_uses), cells = self.tally(a), self.tally(b), self.table.cells
        shared, here, there = np.intersect1d(one, two, assume_unique=True, return_indices=True)
        labels, loops = len(one) + len(two) - len(shared), int((cells[:, a] == cells[:, b]).sum())
        kinds, ends = {self.kinds[a], self.kinds[b]}, cells[:1000, [a, b]]
        ids = (to_numbers(self.table.words[side]) for side in ends.T)
        return Pair(
            (a, b),
            labels,
            alike=len(shared) > 0 or len(kinds) == 1,
            score=len(shared) ** 2 / labels * (len(shared) > 0.1 * labels),
            loops=loops / len(cells),
            looped=loops > 2,
            shun=not loops and int(uses[here] @ other_uses[there]) > 4 * len(cells),
            ordered=kinds == {"whole"}
            and len(shared) > 0
            and len(cells) > 7
            and all(np.less(*ids)),
            text=kinds == {"text"},
        )

    def candidates(self) -> list[Pair]:
        """Columns side by side or as in "Ann knows Bob", unless they are flags or classes."""
        kinds, pairs = self.kinds, []
        first, second, third, *_ = kinds
        around = [(first, third)] if kinds[second] == "text" else []
        for a, b in [*itertools.pairwise(kinds), *around]:
            if not {kinds[a], kinds[b]} & {"date", "measure"} and (pair := self.pair(a, b)).alike:
                words = self.table.words[self.tally(b)[0][:5]]
                flags = b > second and set(words) <= {"0", "1", "0.0", "1.0"}
                pairs += [] if flags or (a > second and pair.loops > 0.1) else [pair]
        return pairs

    def are_of_one_kind(self, a: int, b: int) -> bool:
        """Not as a place and its cases are, nor two measurements."""
        return self.kinds[a] != "measure" and self.pair(a, b).alike

    def is_vouched_for(self, pair: Pair, names: list[str]) -> bool:
        """Under a header, cells alone prove little: people's ages recur as their ids do."""
        own = {*pair.columns}
        named = {n for n in self.kinds if heads_nodes(names[n]) or role_of(names[n]) in ENDS}
        if named >= own if pair.score else named == own and pair.text:
            return True
        rivals = [n for n, kind in self.kinds.items() if n not in own and kind in ("text", "whole")]
        held = [self.tally(n)[0] for n in rivals[:HEAD]]
        most = all(len(np.union1d(*two)) < pair.labels for two in itertools.combinations(held, 2))
        alike = pair.text or pair.shun or pair.ordered or len({stem(names[n]) for n in own}) == 1
        leads = pair.columns == tuple(self.kinds)[:2] and pair.score > 0
        only_text = pair.text and all(self.kinds[n] != "text" for n in rivals)
        unrivalled = named <= own and (not rivals or (only_text and most))
        return (leads and alike and most) or unrivalled


def line_list(table: Table, names: list[str]) -> tuple[int, ...]:
    """The column of infectors, and the only one that names each case once, theirs among them."""
    if len(infectors := [n for n, name in enumerate(names) if is_infector(name)]) != 1:
        return ()
    held = [set(map(as_whole, table.column(n)[0])) for n in range(table.width)]
    kin = {n for n, own in enumerate(held) if own & held[infectors[0]]} - {*infectors}
    once = [n for n in kin if len(held[n]) == len(table)]
    named = [n for n in kin if heads_nodes(names[n])]
    return (*infectors, *once) if len(once) == 1 and once == named else ()


def find_ends(table: Table, free: list[int], names: list[str]) -> tuple[tuple[int, ...], bool]:
    """The likeliest two of the `free` columns, if any are, and whether that is beyond doubt."""
    if len(free) == 2:  # beside a date, any table has two columns left
        plain = not names or table.width == 2 or any(heads_nodes(names[n]) for n in free)
        return tuple(free), plain or Sample(table, free).are_of_one_kind(*free)
    sample = Sample(table, free)
    labelled = [n for n, kind in sample.kinds.items() if kind in ("text", "whole")][:HEAD]
    if not (pairs := sample.candidates()) and len(labelled) == 2:
        return tuple(labelled), not names or sample.is_vouched_for(sample.pair(*labelled), names)
    left = list(itertools.islice(_unbeaten(pairs), 2))
    best, wide = left[0] if len(left) == 1 else None, bool(names) and len(labelled) > 2
    every = itertools.permutations(labelled if wide else [], 2)
    if twins := [sample.pair(a, b) for a, b in every if are_twins(names[a], names[b])]:
        return _among_twins(twins, best)
    if best is None:
        return (), False
    shunning = [x for x in pairs if x.shun]  # too weak to choose by, but the best should do it too
    agreed = best in shunning or not shunning
    return best.columns, agreed and (not names or sample.is_vouched_for(best, names))


def _among_twins(twins: list[Pair], other: Pair | None) -> tuple[tuple[int, int], bool]:
    """from_farm and to_farm have more labels than from_area and to_area, and often than others."""
    apart = other and other.score and not np.isin(other.columns, [x.columns for x in twins]).any()
    pairs = [*twins, other] if other and apart else twins
    best = max(pairs, key=lambda pair: pair.labels * (2 if pair in twins else 1))
    clear = all(pair is best or 2 * pair.labels < best.labels for pair in pairs)
    return best.columns, clear and best in twins
