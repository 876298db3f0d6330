"""The part of `./run` that follows installing: build the core if it is stale, and drive DVC."""

import itertools
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from typing import Any

from epicore.compendium.notebooks import PACKAGE
from epicore.errors import import_extra

LEFT_OUT = 3  # the exit status of `epicore run NOTEBOOK` when the notebook's data cannot be had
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


def reproduce() -> int:
    """Rerun every stage, whether or not DVC thinks it current, but for those without their data."""
    prepare()
    stages = dvc("stage", "list", "--name-only", stdout=subprocess.PIPE)
    if stages.returncode:
        return 1
    left_out = []
    for name in stages.stdout.split():
        with tempfile.TemporaryDirectory() as scratch:
            sign = Path(scratch, "left out")
            variables = os.environ | {SIGN_VARIABLE: str(sign)}
            rerun = dvc("repro", "--quiet", "--force", "--single-item", name, env=variables)
            if sign.exists():
                left_out.append(name)
            elif rerun.returncode:
                print(f"Stopped at the stage {name}.", file=sys.stderr)
                return 1
    print("The figures are in figures/, and the notebooks to read in notebooks/executed/.")
    if left_out:
        print(
            f"Not rerun, for want of data: {', '.join(left_out)}. Their earlier outputs stay. "
            "Set EPICORE_DATA to a folder with the files named above, and run this again."
        )
    return 0


if __name__ == "__main__":
    try:
        sys.exit({"prepare": prepare, "reproduce": reproduce}[sys.argv[1]]())
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(str(error))
    except KeyboardInterrupt:  # the stage has already reported it
        sys.exit(130)
