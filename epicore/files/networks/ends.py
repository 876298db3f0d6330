"""Which two columns hold the nodes, where no header says source and target."""

import itertools
from typing import NamedTuple

import numpy as np

from epicore.files.networks.header import are_twins
from epicore.files.tables import dates
from epicore.files.tables.cells import HEAD, Table
from epicore.files.tables.numbers import is_missing, to_numbers

SAMPLE = 200_000  # rows that are weighed


def find_ends(
    table: Table, free: list[int], names: list[str]
) -> tuple[tuple[int, int] | None, bool]:
    """The likeliest two of the `free` columns, if any are, and whether that is beyond doubt."""
    sample = table[:: len(table) // SAMPLE + 1]
    kinds = {n: kind_of(sample.column(n)[0]) for n in free} if len(free) > 2 else {}
    found = _by_cells(sample, free, kinds)
    labelled = [n for n in kinds if kinds[n] in ("text", "whole")]
    if not names or len(labelled) < 3:
        return found, True

    labels = {n: set(np.unique(sample.cells[:20_000, n]).tolist()) for n in kinds}

    def size(a: int, b: int) -> int:
        return len(labels[a] | labels[b])

    def share(a: int, b: int) -> bool:
        return len(labels[a] & labels[b]) > 0.1 * size(a, b)

    def is_solid(a: int, b: int) -> bool:
        """They share labels or have no like, and no other two share more."""
        others = [n for n in labelled[:HEAD] if n not in (a, b)]
        texts = itertools.combinations([n for n in others if kinds[n] == "text"], 2)
        outdone = any(share(*pair) and size(*pair) > size(a, b) for pair in texts)
        return (share(a, b) or kinds[a] not in map(kinds.get, others)) and not outdone

    pairs = itertools.permutations(labelled[:HEAD], 2)
    twins = [(a, b) for a, b in pairs if are_twins(names[a], names[b])]
    if not twins:
        return found, found is not None and is_solid(*found)
    twins.sort(key=lambda pair: -size(*pair))  # from_farm has more labels than from_area
    if found and not np.isin(found, twins).any() and share(*found):
        return (found, True) if size(*found) > 2 * size(*twins[0]) else (twins[0], False)
    return twins[0], all(2 * size(*pair) < size(*twins[0]) for pair in twins[1:])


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
    score: float  # for many labels in common, and a fair part of all
    loops: int  # rows in which they agree, as other columns do now and then, and ends do not
    ordered: bool  # many programs write the smaller id first


def _weigh(table: Table, a: int, b: int, kinds: dict[int, str]) -> Pair | None:
    left, right, second = table.cells[:, a], table.cells[:, b], list(kinds)[1]
    one, two = np.unique(left), np.unique(right)
    shared = len(np.intersect1d(one, two))
    flags = b > second and set(table.words[two]) <= {"0", "1", "0.0", "1.0"}
    classes = a > second and (left == right).mean() > 0.1
    alike = shared or kinds[a] == kinds[b]
    if flags or classes or not alike or {kinds[a], kinds[b]} & {"date", "measure"}:
        return None
    overlap = shared / (len(one) + len(two) - shared)  # small counts share a few with any ids
    smaller, larger = (to_numbers(table.words[side[:1000]]) for side in (left, right))
    ordered = kinds[a] == kinds[b] == "whole" and len(table) > 7 and all(smaller < larger)
    score = shared * overlap * (overlap > 0.1)
    return Pair((a, b), score, int((left == right).sum()), bool(ordered and shared))


def _by_cells(sample: Table, free: list[int], kinds: dict[int, str]) -> tuple[int, int] | None:
    """The two columns that draw on one set of labels."""
    places = list(itertools.pairwise(kinds))
    places += [(free[0], free[2])] if kinds.get(free[1]) == "text" else []  # "Ann knows Bob"
    pairs = [pair for a, b in places if (pair := _weigh(sample, a, b, kinds))]
    labelled = [n for n in free if kinds.get(n, "text") in ("text", "whole")]
    if not pairs and len(labelled) == 2:
        return labelled[0], labelled[1]
    best = max(pairs, key=lambda pair: pair.score, default=Pair((0, 0), 0, 0, False))

    def is_rival(pair: Pair) -> bool:
        cleaner = (pair.loops, pair.columns) < (best.loops, best.columns)
        credible = pair.score > 0 or best.loops > 0.05 * len(sample)
        return 3 * pair.score >= best.score or pair.ordered or (cleaner and credible)

    rivals, ordered = list(filter(is_rival, pairs)), [pair for pair in pairs if pair.ordered]
    if len(rivals) > 1 and sum(pair.loops < 3 for pair in rivals) == 1:
        rivals = [pair for pair in rivals if pair.score and not pair.loops]
    elif len(ordered) == 1 and (best.ordered or all(x.loops or x.ordered for x in rivals)):
        rivals = ordered
    if len(rivals) == 1 or {kinds[n] for pair in rivals for n in pair.columns} == {"text"}:
        return min(rivals).columns
    return None
