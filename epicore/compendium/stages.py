"""Editing a dvc.yaml, with its comments and its layout left as they are."""

import io
from collections.abc import Sequence
from typing import Any

from ruamel.yaml import YAML

from epicore.compendium.parameters import load_yaml
from epicore.compendium.values import CURVES, VALUES

SOURCE = ["epicore", "requirements.lock", "setup.py"]  # what a stage depends on in a checkout
DIGEST = "epicore.sha256"  # and elsewhere
DIGEST_STAGE = f"""\
cmd: epicore digest > {DIGEST}  # changes with epicore, and with the Python files in notebooks/
always_changed: true
outs:
  - {DIGEST}: {{cache: false}}
"""
# Outputs are small, so git holds them and DVC's cache does not. They persist, so that a stage that
# fails leaves the earlier ones whole.
OUTS = """\
- figures/{0}: {{cache: false, persist: true}}
- notebooks/executed/{0}.ipynb: {{cache: false, persist: true}}
"""


def with_stage(text: str, name: str) -> str:
    """With a notebook's stage, and its values as metrics and its curves as plots."""
    pipeline = _load(text)
    stages = pipeline["stages"]
    if name in stages:
        raise ValueError(f"dvc.yaml already has a stage named {name}: choose another name.")
    package: Sequence[str] = [DIGEST] if "epicore" in stages else SOURCE
    stages[name] = {
        "cmd": f"epicore run {name}",
        "params": [name],
        "deps": [f"notebooks/{name}.ipynb", "inputs", *package],
        "outs": _load(OUTS.format(name)),
    }
    pipeline.setdefault("metrics", []).append(f"figures/{name}/{VALUES}")
    pipeline.setdefault("plots", []).append(_load(f"figures/{name}/{CURVES}: {{x: x, y: y}}"))
    return _dump(pipeline)


def on_installed_package(text: str) -> str:
    """With the package's digest in the place of its source, which only a checkout has."""
    pipeline = _load(text)
    for stage in pipeline["stages"].values():
        stage["deps"] = [*(each for each in stage["deps"] if each not in SOURCE), DIGEST]
    pipeline["stages"].fa.set_block_style()
    pipeline["stages"].insert(0, "epicore", _load(DIGEST_STAGE))
    return _dump(pipeline)


def _yaml() -> Any:
    yaml = YAML()
    yaml.indent(mapping=2, sequence=4, offset=2)
    yaml.width = 1000
    return yaml


def _load(text: str) -> Any:
    load_yaml(text, "dvc.yaml")  # for its account of a fault
    return _yaml().load(text)


def _dump(pipeline: Any) -> str:
    _yaml().dump(pipeline, text := io.StringIO())
    return text.getvalue()
