"""Time and memory from a thousand nodes to ten million, each size in a process of its own."""

import sys
import time
from collections.abc import Callable
from pathlib import Path

import epicore as ec
from benchmarks.common import SEED, UAU, in_new_process, network, peak_bytes
from epicore.text import table

PLOT = Path(__file__).parents[1] / "docs" / "performance.png"
SIZES = [10**3, 10**4, 10**5, 10**6, 10**7]


def _stages(n: int) -> dict[str, Callable[[], object]]:
    uau, options = ec.models.uau_sis(), dict(threads=2, progress=False)
    return {
        "generate and lay out": lambda: ec.mmca(uau, network(n), UAU, {"AI": SEED}, 0, **options),
        "MMCA, 20 steps": lambda: ec.mmca(uau, network(n), UAU, {"AI": SEED}, 20, **options),
        "Monte Carlo, 20 steps": lambda: ec.monte_carlo(
            uau, network(n), UAU, {"AI": SEED}, 20, seed=1, **options
        ),
        "threshold": lambda: ec.threshold(uau, network(n), UAU, "beta", **options),
    }


def _one_size(n: int) -> tuple[dict[str, float], float]:
    """Seconds for each stage, and the process's peak memory in GiB."""
    for stage in _stages(100).values():  # imports and lowering are no part of scaling
        stage()
    seconds = {}
    for name, stage in _stages(n).items():
        began = time.perf_counter()
        stage()
        seconds[name] = time.perf_counter() - began
    return seconds, peak_bytes() / 2**30


def measure() -> str:
    results = {}
    for n in SIZES:
        print(f"  N = {n:,}", file=sys.stderr)
        results[n] = in_new_process(_one_size, n)
    _plot(results)
    rows = []
    for n in SIZES[-2:]:
        seconds, gib = results[n]
        rows.append(
            [f"{n:,}", *(f"{each:.1f} s" for each in seconds.values()), f"**{gib:.2f} GiB**"]
        )
    header = ["nodes", *seconds, "peak memory"]
    return (
        f"![Time and peak memory against the number of nodes]({PLOT.name})\n\n{table(header, rows)}"
    )


def _plot(results: dict[int, tuple[dict[str, float], float]]) -> None:
    import matplotlib.pyplot as plt

    ec.plots.use_style()
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6))
    for stage, marker in zip(results[SIZES[0]][0], "os^D", strict=True):
        left.loglog(SIZES, [results[n][0][stage] for n in SIZES], marker=marker, label=stage)
    right.loglog(SIZES, [results[n][1] for n in SIZES], marker="o", color="black")
    left.set(xlabel="nodes $N$", ylabel="time (s)")
    right.set(xlabel="nodes $N$", ylabel="peak memory of the process (GiB)")
    right.set_yticks([0.2, 0.5, 1, 2, 5], ["0.2", "0.5", "1", "2", "5"])
    right.yaxis.set_minor_formatter("")
    left.legend()
    figure.savefig(PLOT, dpi=130)
