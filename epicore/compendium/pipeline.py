"""The part of `./run` that follows installing: build the core if it is stale, and drive DVC."""

import itertools
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from graphlib import TopologicalSorter
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from typing import Any

from epicore.compendium.notebooks import AUDIT, PACKAGE
from epicore.errors import import_extra
from epicore.machine import n_threads

LEFT_OUT = 3  # the exit status of `epicore run NOTEBOOK` when the notebook's data cannot be had
MOST_AT_ONCE = 4  # stages, each of which may take a gigabyte
SIGN_VARIABLE = "EPICORE_LEFT_OUT"


def core_is_stale(checkout: Path, sets: Sequence[str] = ("*",)) -> bool:
    """Whether a kernel's binary, for these instruction sets, is missing or older than a source."""
    kernels = checkout / "epicore" / "kernels"
    sources = [path for kind in ("pyx", "px[di]", "h") for path in kernels.glob(f"*.{kind}")]
    edited = max(path.stat().st_mtime for path in (*sources, checkout / "setup.py"))
    for source, name in itertools.product(kernels.glob("*.pyx"), sets):
        patterns = [f"{source.stem}{middle}{EXTENSION_SUFFIXES[0]}" for middle in ("", f"_{name}")]
        binaries = [path for pattern in patterns for path in kernels.glob(pattern)]
        if max((path.stat().st_mtime for path in binaries), default=0) < edited:
            return True
    return False


def build_core(checkout: Path) -> None:
    """In a checkout, compile edited kernels, so that no stage runs on an old binary.

    They are built for this processor alone, unless EPICORE_BUILD is "all", as the tests need.
    """
    wanted = os.environ.get("EPICORE_BUILD", "native")
    sets = ["baseline", "*"] if wanted == "all" else ["*"]
    if checkout.samefile(PACKAGE.parent) and core_is_stale(checkout, sets):
        import_extra("Cython", "pipeline")
        print("Building the core", file=sys.stderr, flush=True)
        command = [sys.executable, "setup.py", "--quiet", "build_ext", "--inplace", "--force"]
        variables = os.environ | {"EPICORE_BUILD": wanted}
        build = subprocess.run(
            command, cwd=checkout, env=variables, stderr=subprocess.PIPE, text=True
        )
        if build.returncode:
            raise OSError(f"{build.stderr}The core did not build: see the lines above.")


def dvc(*arguments: str, **options: Any) -> subprocess.CompletedProcess[str]:
    import_extra("dvc", "pipeline")
    return subprocess.run([sys.executable, "-m", "dvc", *arguments], text=True, **options)


def prepare() -> None:
    build_core(Path())
    # DVC must be told when there is no git, as in a zip download, and told again once there is.
    local = Path(".dvc/config.local")
    told = local.exists() and "no_scm" in local.read_text("utf-8")
    if told == Path(".git").exists():
        change = ["--unset", "core.no_scm"] if told else ["core.no_scm", "true"]
        dvc("config", "--local", *change, check=True)


def leave_out() -> int:
    """The exit status of a run without its data. DVC hides it, so a file tells `reproduce`."""
    if sign := os.environ.get(SIGN_VARIABLE):
        Path(sign).touch()
    return LEFT_OUT


def _rerun(stage: str) -> bool | None:
    """Whether it succeeded, or None if it lacks its data."""
    with tempfile.TemporaryDirectory() as scratch:
        sign = Path(scratch, "left out")
        # Stages share the cores and the terminal, so they neither spin nor draw bars.
        variables = {"OMP_WAIT_POLICY": "passive", "EPICORE_PROGRESS": "0", **os.environ}
        command = "--wait-for-lock", "repro", "--quiet", "--force", "--single-item", stage
        rerun = dvc(*command, env=variables | {SIGN_VARIABLE: str(sign)})
        return None if sign.exists() else not rerun.returncode


def reproduce() -> int:
    """Rerun every stage, whether or not DVC thinks it current, but for those without their data."""
    prepare()
    graph = dvc("dag", "--dot", stdout=subprocess.PIPE)
    if graph.returncode:
        return 1
    stages = TopologicalSorter[str]()
    for first, second in re.findall(r'(?m)^"([^"]+)"(?: -> "([^"]+)")?;', graph.stdout):
        stages.add(*filter(None, (second, first)))
    stages.prepare()
    left_out, failed, running = list[str](), list[str](), dict[Future[bool | None], str]()
    with ThreadPoolExecutor(n_workers := min(n_threads(None), MOST_AT_ONCE)) as pool:
        ready: list[str] = []
        while running or (stages.is_active() and not failed):
            # The audits are the longest, and their lessons wait for them.
            ready = sorted([*ready, *stages.get_ready()], key=lambda x: (AUDIT not in x, x))
            while ready and len(running) < n_workers and not failed:
                name = ready.pop(0)
                running[pool.submit(_rerun, name)] = name
            for done in wait(running, return_when=FIRST_COMPLETED).done:
                stages.done(name := running.pop(done))
                left_out += [name] * (done.result() is None)
                failed += [name] * (done.result() is False)
    if failed:
        print(f"Stopped at the stage {failed[0]}.", file=sys.stderr)
        return 1
    print("The figures are in figures/, and the notebooks to read in notebooks/executed/.")
    if left_out:
        print(
            f"Not rerun, for want of data: {', '.join(sorted(left_out))}. Their earlier outputs "
            "stay. Set EPICORE_DATA to a folder with the files named above, and run this again."
        )
    return 0


if __name__ == "__main__":
    try:
        sys.exit({"prepare": prepare, "reproduce": reproduce}[sys.argv[1]]())
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(str(error))
    except KeyboardInterrupt:  # the stage has already reported it
        sys.exit(130)
