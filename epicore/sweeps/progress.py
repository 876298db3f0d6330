"""Progress that appears only once the work has proved long: a bar, or in a log a few lines."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import timedelta

DELAY = 1.0  # seconds
LINES = 5  # in a log, after the first

Progress = Callable[[float], object]  # takes the fraction done


@contextmanager
def progress_bar(name: str, wanted: bool | None) -> Iterator[Progress]:
    """Yields a function that takes the fraction done.

    `wanted` True shows progress at once and False never; None shows it after `DELAY`, unless the
    environment variable EPICORE_PROGRESS is 0.
    """
    hidden = not wanted and (wanted is not None or os.environ.get("EPICORE_PROGRESS") == "0")
    began, draw = time.monotonic(), None

    def show(done: float) -> None:
        nonlocal draw
        if hidden or (not wanted and time.monotonic() < began + DELAY):
            return
        if draw is None and _can_redraw():
            draw = bars.enter_context(_bar(name, done, leave=bool(wanted)))
        draw = draw or _lines(name, began)
        draw(min(done, 1))

    with ExitStack() as bars:
        yield show


def part_of(report: Progress, part: range, total: int) -> Progress:
    """Turns the fraction done of a part of the work into the fraction done of the whole."""
    return lambda done: report((part.start + done * len(part)) / max(total, 1))


def silent(done: float) -> None:
    """Progress that nobody is shown."""


def _can_redraw() -> bool:
    """Whether standard error is a terminal, or a notebook's cell."""
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or getattr(sys.stderr, "isatty", bool)()


@contextmanager
def _bar(name: str, done: float, leave: bool) -> Iterator[Progress]:
    from tqdm import tqdm  # not before it is needed: a small call should cost little

    layout = "{l_bar}{bar}| {remaining} left"
    with tqdm(desc=name, total=1, initial=done, bar_format=layout, leave=leave) as bar:
        yield lambda done: bar.update(max(0, done - bar.n))


def _lines(name: str, began: float) -> Progress:
    reached = -1

    def draw(done: float) -> None:
        nonlocal reached
        if int(done * LINES) > reached:
            reached = int(done * LINES)
            taken = timedelta(seconds=round(time.monotonic() - began))
            print(f"{name}: {int(100 * done)}% after {taken}", file=sys.stderr, flush=True)

    return draw
