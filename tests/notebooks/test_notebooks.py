"""The lessons and their audits, off their default values. NAME.yaml lists each one's settings.

These take long, so they run only before a release: `bash .ci/release edges`. That tries a seeded
sample of the edge values, and EPICORE_EDGES=all tries every one.
"""

import itertools
import os
import random
import re
import shlex
from functools import cache
from pathlib import Path

import pytest
from notebooks.trial import NONSENSE, NOTEBOOKS, try_notebook

from epicore.compendium.notebooks import Notebook
from epicore.compendium.parameters import load_yaml
from epicore.files.datasets import DataUnavailable

NAMES = sorted(path.stem for path in NOTEBOOKS.glob("*.ipynb") if not Notebook(path).lesson)
SAMPLED = 3  # edge values of each notebook, beside one awkward network
slow = pytest.mark.notebooks


def listed(name, kind):
    path = Path(__file__).with_name(f"{name}.yaml")
    return (load_yaml(path.read_bytes(), path.name).get(kind) if path.exists() else None) or {}


def cells(name, kind):
    content = Notebook(NOTEBOOKS / f"{name}.ipynb").content
    return [cell for cell in content["cells"] if cell["cell_type"] == kind]


def edges(name):
    every, draw = list(listed(name, "edges")), random.Random(name)
    if os.environ.get("EPICORE_EDGES") == "all":
        return every
    draw.shuffle(every)
    files = [each for each in every if "_file=" in each]
    return files[:1] + [each for each in every if each not in files][:SAMPLED]


def things_to_try(name):
    prose = " ".join("".join(cell["source"]) for cell in cells(name, "markdown"))
    commands = [shlex.split(code) for code in re.findall(r"`([^`]*--set \S+=[^`]*)`", prose)]
    return [
        shlex.join(word for flag, word in itertools.pairwise(words) if flag == "--set")
        for words in commands
    ]


def cases(settings_of):
    """Those of one notebook stay in one process, where a setting is run only once."""
    return [
        pytest.param(name, each, id=f"{name} {each}", marks=pytest.mark.xdist_group(name))
        for name in NAMES
        for each in dict.fromkeys(settings_of(name))
    ]


@cache
def outcome(name, settings):
    trial = try_notebook(name, shlex.split(settings), again=not settings)
    if isinstance(trial.failure, DataUnavailable):
        pytest.skip(str(trial.failure))
    return trial


def finished(name, settings):
    trial = outcome(name, settings)
    if trial.failure:
        raise trial.failure
    warned = [fault for fault in trial.faults if "`converged` False" in fault]
    assert trial.faults == warned
    assert bool(warned) == (settings in listed(name, "unconverged"))
    return trial


@slow
@pytest.mark.parametrize(("name", "settings"), cases(lambda name: [""]))
def test_cells_rerun_in_any_order_and_each_test_is_shown_to_fail(name, settings):
    shown = tuple(start for starts in listed(name, "failing").values() for start in starts)
    holding = [c["claim"] for c in finished(name, settings).claims if c["verdict"] == "reproduced"]
    assert [claim for claim in holding if not claim.startswith(shown)] == []


@slow
@pytest.mark.parametrize(("name", "settings"), cases(lambda name: listed(name, "failing")))
def test_a_claim_fails_where_it_should(name, settings):
    claims = finished(name, settings).claims
    for start in listed(name, "failing")[settings]:
        meant = [claim for claim in claims if claim["claim"].startswith(start)]
        assert meant, f"No claim begins with {start!r}."
        # A claim that is undecided because it could not be tried has not been seen to fail.
        assert all(
            c["verdict"] == "differs" or re.search("fails for|only in part", c["remark"])
            for c in meant
        ), meant


@slow
@pytest.mark.parametrize(("name", "settings"), cases(lambda n: edges(n) + things_to_try(n)))
def test_edge_values_and_things_to_try_give_sense(name, settings):
    assert finished(name, settings).prose


def with_weights(name):
    takes_a_file = "contact_file" in Notebook(NOTEBOOKS / f"{name}.ipynb").cell
    return ["contact_file=weighted"] * takes_a_file


@slow
@pytest.mark.parametrize(("name", "settings"), cases(with_weights))
def test_weights_are_asked_about_and_then_count(name, settings):
    assert "contact_options" in str(outcome(name, settings).failure)
    used, ignored = (
        finished(name, f"{settings} 'contact_options={{weighted: {answer}}}'")
        for answer in ("true", "false")
    )
    assert used.tables != ignored.tables


@slow
@pytest.mark.parametrize(("name", "settings"), cases(lambda name: listed(name, "refused")))
def test_what_cannot_work_is_refused_before_any_work(name, settings):
    trial = outcome(name, settings)
    assert isinstance(trial.failure, ValueError)
    assert listed(name, "refused")[settings] in str(trial.failure)
    assert not any(text.startswith("**Figure") for text in trial.prose)


@pytest.mark.parametrize("text", ["by -0.000.", "is nan%", "inf steps", "1e-14+1.7e-2", "at None"])
def test_nonsense_is_seen(text):
    assert NONSENSE.search(text)


@pytest.mark.parametrize("text", ["by -0.001", "infected finance", "1e-06", "2020-0.0", "0.0"])
def test_sense_is_let_through(text):
    assert not NONSENSE.search(text)
