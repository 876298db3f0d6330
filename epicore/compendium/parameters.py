"""Reading values from `--set` and params.yaml as the types that a notebook's own values have.

Everything is first read as text, so `1e-4` is a number wherever a number is wanted, and `007`
and `NO` are text wherever text is wanted.
"""

import json
import math
import os
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

from ruamel import yaml

from epicore.compendium.formats import FORMAT_VERSION, upgrade_params
from epicore.errors import unknown

RUN_OPTIONS = ("out", "scheduler")  # where a notebook runs and writes, which changes no result
BOOLEANS = {"true": True, "yes": True, "false": False, "no": False}
NOTHING = ("", "~", "none", "null")
KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def plain(value: Any) -> Any:
    """`value` in the types of JSON, whatever NumPy or xarray wrapped it in."""

    def unwrap(each: Any) -> Any:
        each = getattr(each, "values", each)
        return each.tolist() if hasattr(each, "tolist") else str(each)

    return json.loads(json.dumps(value, default=unwrap), parse_constant=str)


def from_papermill(name: str, given: Any, like: Any) -> Any:
    """Plain papermill knows no types: it gives `1e1` as a float, and `null` or `[1]` as text."""
    if isinstance(given, float) and type(like) is int and given.is_integer():
        return int(given)
    if not isinstance(given, str) or isinstance(like, str):
        return given
    if like is None:
        return None if given.strip().lower() in NOTHING else given
    return convert(name, given, like)


def load_yaml(source: str | bytes, what: str) -> Any:
    """Parse YAML into lists, dicts and strings alone."""
    try:
        return yaml.YAML(typ="base").load(source)
    except yaml.reader.ReaderError:
        raise ValueError(f"Cannot read {what}: save it as plain text in UTF-8.") from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f", line {mark.line + 1}" if mark else ""
        raise ValueError(
            f"Cannot read {what}{where}: {getattr(error, 'problem', error)}."
        ) from None


def convert(name: str, given: Any, like: Any) -> Any:
    """`given`, which is text or lists and dicts of text, as a value of the same type as `like`."""
    if isinstance(like, list):
        if isinstance(given, str):
            given = load_yaml(given if given.lstrip().startswith("[") else f"[{given}]", name)
        inner = typical(like)
        fits = isinstance(given, list) and (given or not like)
        if not fits or (isinstance(inner, list) and not all(isinstance(x, list) for x in given)):
            raise ValueError(f"{name} must be a list like {like}, not {given!r}.")
        return [convert(f"Each of {name}", each, inner) for each in given]
    if isinstance(like, dict):
        given = load_yaml(given, name) if isinstance(given, str) else given
        if not isinstance(given, dict):
            raise ValueError(f"{name} must be written {{name: value, ...}}, not {given!r}.")
        fallback = typical(list(like.values()))
        return {
            key: convert(f"{name}.{key}", each, like.get(key, fallback))
            for key, each in given.items()
        }
    if like is None:
        return guess(name, given)
    try:
        if isinstance(given, str):
            return scalar(given, type(like))
    except (KeyError, ValueError):
        pass
    raise ValueError(f"{name} must be {KINDS[type(like)]}, not {given!r}.")


def scalar(text: str, kind: type) -> Any:
    if kind is str:
        return text
    if kind is bool:
        return BOOLEANS[text.strip().lower()]
    number = float(text)
    if not math.isfinite(number) or (kind is int and not number.is_integer()):
        raise ValueError(text)
    return int(Decimal(text)) if kind is int else number  # a long seed stays exact


def typical(values: list[Any]) -> Any:
    """An example of the type that a list's items have. [0, 0.5] counts as a list of floats."""
    if values and all(isinstance(each, list) for each in values):
        return [inner for each in values for inner in each]
    kinds = {type(each) for each in values}
    if kinds == {int, float}:
        return 0.0
    return values[0] if len(kinds) == 1 else None


def guess(name: str, given: Any) -> Any:
    """Read a value whose type is unknown, because the notebook's own value is None."""
    if not isinstance(given, str):
        return convert(name, given, type(given)())
    if given.strip().lower() in NOTHING:
        return None
    for kind in (int, float, bool):
        try:
            value = scalar(given, kind)
        except (KeyError, ValueError):
            continue
        if kind is not int or str(value) == given:
            return given if kind is float and given.isdigit() else value  # 007 is a label
    return given


def checked(given: Mapping[str, Any], defaults: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Typed values for a notebook whose own are `defaults`. Files are looked for from `folder`."""
    settable = [name for name in defaults if name not in RUN_OPTIONS]
    values: dict[str, Any] = {}
    for name, text in given.items():
        if name in RUN_OPTIONS:
            raise ValueError(f"Give {name} as an option of its own: --{name}.")
        if name not in defaults:
            raise ValueError(unknown("parameter", name, settable))
        if name.endswith("_file"):
            values[name] = existing_file(name, convert(name, text, ""), folder)
        else:
            values[name] = convert(name, text, defaults[name])
    return values


def existing_file(name: str, text: str, folder: Path) -> str | None:
    """The file's path from the working folder, which is where the notebook will run."""
    if text.strip().lower() in NOTHING:
        return None
    path = Path(text).expanduser()
    if not (folder / path).is_file():
        raise ValueError(f"{name}: there is no file {folder / path}.")
    return str(path) if path.is_absolute() else os.path.relpath(folder / path)


def read_params(path: Path) -> dict[str, dict[str, Any]]:
    """The sections of a params.yaml, one for each notebook, with their values still as text."""
    sections = load_yaml(path.read_bytes(), path.name) or {}
    if not isinstance(sections, dict):
        raise ValueError(f"{path.name} must have a section for each notebook, as in 'uau_sis:'.")
    version = sections.pop("format_version", "1")
    if version not in [str(each + 1) for each in range(FORMAT_VERSION)]:
        raise ValueError(f"{path.name} has format_version {version}, which needs a newer epicore.")
    for name, section in sections.items():
        if section and not isinstance(section, dict):
            raise ValueError(f"In {path.name}, {name} must be indented under a notebook's name.")
    sections = {name: section or {} for name, section in sections.items()}
    return upgrade_params(sections) if version == "1" else sections
