"""A notebook's folder of results: read, replaced whole or added to, and never half written."""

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


def current_files(record: Mapping[str, Any]) -> set[str]:
    """Those that were made with the record's own values."""
    return set(record["files"]).difference(*(run["files"] for run in record.get("earlier", ())))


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


def add(folder: Path, record: Mapping[str, Any], files: Mapping[str, bytes]) -> None:
    """Put `files` beside the earlier ones. `earlier` records the values behind those that stay."""
    before = read_record(folder)
    stems = {name.partition(".")[0] for name in (each["name"] for each in record["figures"])}
    listed = before.get("files", [])
    gone = [name for name in listed if name in files or name.partition(".")[0] in stems]
    runs = [*before.get("earlier", ()), _origin(before) | {"files": listed}]
    earlier, placed = [], set(gone)
    for run in runs:
        staying = [name for name in run["files"] if name not in placed]
        placed.update(staying)
        if staying and _origin(run) != _origin(record):
            earlier.append(run | {"files": staying})
    figures = {each["name"]: each for each in [*before.get("figures", ()), *record["figures"]]}
    finding = before.get("finding", "") if _origin(before) == _origin(record) else ""
    record = {"format_version": FORMAT_VERSION, **record, "figures": list(figures.values())}
    record |= {"finding": record["finding"] or finding, "earlier": earlier}
    record["files"] = sorted({*listed} - {*gone} | {*files})
    replaced = [RECORD, *gone] if before else []
    replacing.replace_files(folder, {RECORD: as_json(record), **files}, replaced.copy)


def _origin(record: Mapping[str, Any]) -> dict[str, Any]:
    return {key: record.get(key) for key in ("parameters", "inputs")}
