"""Writes what a release gives, for the tests beside this file to hold later code to.

In a built checkout of the release, with this folder's parent on the path:

    python -m released.record FOLDER

`samples` is from commit 4a0a2cd, and is never made again: a later release gets its own folder.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

from released import calls

import epicore as ec
from epicore.cli import main

CHECKOUT = Path(ec.__file__).parents[1]


def digests():
    models = (calls.uau, calls.uara, calls.sae, calls.sir_ua)
    return {model.name: model.digest for model in models} | {
        name: net.digest for name, net in calls.NETS.items()
    }


def record(folder, scratch):
    facts = {
        "digests": digests(),
        "fit": calls.fit().estimates["estimate"].to_dict(),
    }
    for name, call in calls.CALLS.items():
        call().to_netcdf(scratch / f"{name}.nc")
    for name in calls.STORED:
        calls.CALLS[name](store=scratch / f"{name}.zarr")
    shutil.copy(calls.explorer(scratch / "explored").save(), folder / "explorer.json")
    shutil.rmtree(scratch / "explored")

    shutil.copy(CHECKOUT / "params.yaml", folder)
    main(["run", "sir_ua", "--quick", "--set", "gamma=0.25", "--out", str(scratch / "run")])
    for name in ("run.json", "claims.json", "verdicts.json"):
        shutil.copy(scratch / "run" / "sir_ua" / name, folder)
    shutil.rmtree(scratch / "run")

    shutil.make_archive(str(folder / "results"), "zip", scratch)
    lines = [
        f' "{kind}": {{\n'
        + ",\n".join(f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in some.items())
        + "\n }"
        for kind, some in facts.items()
    ]
    (folder / "facts.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        record(Path(sys.argv[1]), Path(scratch))
