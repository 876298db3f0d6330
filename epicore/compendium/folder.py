"""A notebook's folder of results: read, and replaced whole or not at all."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from epicore.compendium import replacing
from epicore.compendium.formats import FORMAT_VERSION, upgrade_record

RECORD = "run.json"  # the format version, the parameters, the figures and the list of files
CLAIMS = "claims.json"
COUNTS = "verdicts.json"  # for DVC, whose tables of metrics show numbers by name and skip lists


def as_json(value: Any) -> bytes:
    return (json.dumps(value, indent=2, ensure_ascii=False, allow_nan=False) + "\n").encode()


def read_record(folder: Path) -> dict[str, Any]:
    """What the run that filled `folder` wrote down; empty if no run of ours did."""
    try:
        record = json.loads((folder / RECORD).read_bytes())
        newer = record["format_version"] > FORMAT_VERSION
    except (FileNotFoundError, IsADirectoryError, ValueError, KeyError, TypeError):
        return {}
    if newer:
        raise ValueError(f"{folder} was written by a newer epicore: update, or use another folder.")
    return upgrade_record(record) if record["format_version"] == 1 else record


def check_writable(folder: Path) -> None:
    """Fail now, rather than after the run, if its results could not go into `folder`."""
    replacing.check_writable(folder)
    read_record(folder)


def publish(folder: Path, record: Mapping[str, Any], files: Mapping[str, bytes]) -> None:
    """Put `files` in the place of the earlier run's. Whatever else is in `folder` stays."""

    def earlier() -> list[str]:
        before = read_record(folder)
        return [RECORD, *before.get("files", ())] if before else []

    check_writable(folder)
    record = {"format_version": FORMAT_VERSION, **record, "files": sorted(files)}
    replacing.replace_files(folder, {RECORD: as_json(record), **files}, earlier)
