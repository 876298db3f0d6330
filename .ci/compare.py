"""python .ci/compare.py COMMITTED RERUN: do two compendiums have the same numbers and verdicts?

Bytes differ between machines, with fonts and linear algebra, so numbers are compared instead.
"""

import json
import re
import sys
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd

RELATIVE = 1e-4  # of a column's largest value: far below what a figure shows
NOISE = 1e-9
NUMBER = re.compile(r"(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)")


def same_text(old, new):
    """The same words, and numbers that differ by no more than rounding their last digit can."""
    old, new = NUMBER.split(str(old)), NUMBER.split(str(new))
    if old[::2] != new[::2]:
        return False
    for a, b in zip(map(Decimal, old[1::2]), map(Decimal, new[1::2]), strict=True):
        place = min(a.as_tuple().exponent, b.as_tuple().exponent)
        rounding = 10.0**place if place < 0 else 0
        if abs(float(a - b)) > max(1.001 * rounding, RELATIVE * abs(float(a)), NOISE):
            return False
    return True


def table_differences(old, new):
    old, new = pd.read_csv(old), pd.read_csv(new)
    if old.shape != new.shape or list(old) != list(new):
        yield "other columns or rows"
        return
    for name in old:
        a, b = old[name], new[name]
        if a.dtype.kind in "if" and b.dtype.kind in "if":
            allowed = RELATIVE * np.abs(a[np.isfinite(a)].to_numpy()).max(initial=0) + NOISE
            same = np.isclose(a, b, rtol=0, atol=allowed, equal_nan=True)
        else:
            same = np.array(list(map(same_text, a, b)), dtype=bool)
        if not same.all():
            row = same.argmin()
            yield f"{name} in row {row + 1} was {a[row]}, is {b[row]}"


def claim_differences(old, new):
    old, new = json.loads(old.read_bytes()), json.loads(new.read_bytes())
    if len(old) != len(new):
        yield f"{len(old)} claims have become {len(new)}"
    for a, b in zip(old, new, strict=False):
        for field in a:
            if not same_text(a[field], b[field]):
                yield f"{field} of “{a['claim']}” was {a[field]}, is {b[field]}"


def record_differences(old, new):
    old, new = json.loads(old.read_bytes()), json.loads(new.read_bytes())
    if old["parameters"] != new["parameters"]:
        yield "other parameters"
    if new["changed"]:
        yield f"not the paper's values: {new['changed']}"


def notebook_differences(old, new):
    old, new = ([c["source"] for c in json.loads(p.read_bytes())["cells"]] for p in (old, new))
    if old != new:
        yield "the notebook has been edited since it was executed"


CHECKS = {
    "*.csv": table_differences,
    "claims.json": claim_differences,
    "run.json": record_differences,
    "*.ipynb": notebook_differences,
}


def outputs(root):
    paths = [*root.glob("figures/*/**/*.*"), *root.glob("notebooks/executed/*.ipynb")]
    return {path.relative_to(root) for path in paths}


def differences(committed, rerun):
    old, new = outputs(committed), outputs(rerun)
    if not old:
        yield "no outputs are committed"
    yield from (f"{name}: no longer made" for name in sorted(old - new))
    yield from (f"{name}: not committed" for name in sorted(new - old))
    for name in sorted(old & new):
        for pattern, check in CHECKS.items():
            if name.match(pattern):
                yield from (f"{name}: {each}" for each in check(committed / name, rerun / name))


if __name__ == "__main__":
    committed, rerun = map(Path, sys.argv[1:])
    found = list(differences(committed, rerun))
    print("\n".join(found) or f"All {len(outputs(committed))} outputs came out again.")
    sys.exit(bool(found))
