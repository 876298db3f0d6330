"""The format of params.yaml and run.json, and how files of format 1 are read."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

FORMAT_VERSION = 2
WITH_EXTRA_LINKS = {"uau_sis", "your_own_model", "mechanisms", "explore"}
FIRST_NOTEBOOKS = {"uau_sis", "uara_svir", "ebola", "sae_itrd", "sir_ua", "your_own_model"}


def upgrade_params(sections: Mapping[str, Mapping[str, Any]]) -> dict[str, dict[str, Any]]:
    """The sections of a params.yaml of format 1, with values that give the same networks."""
    upgraded = {name: dict(section) for name, section in sections.items()}
    if not _is_from_first_release(sections):
        for name, section in upgraded.items():
            section |= {key: str(value) for key, value in _extra_links(name, section).items()}
    return upgraded


def upgrade_record(record: Mapping[str, Any]) -> dict[str, Any]:
    """A run.json of format 1, with the values that now give the same network."""
    upgraded = dict(record)
    if "finding" in record:  # the first release wrote none, and read extra_links as we do now
        links = _extra_links(record["notebook"], record["parameters"])
        upgraded |= {key: record[key] | links for key in ("parameters", "changed")}
    return upgraded


def _is_from_first_release(notebooks: Collection[str]) -> bool:
    """Its params.yaml has format 1 too, but `extra_links` meant what it means now."""
    return FIRST_NOTEBOOKS.issubset(notebooks) and "mmca_by_hand" not in notebooks


def _extra_links(notebook: str, values: Mapping[str, Any]) -> dict[str, int]:
    """In format 1, `extra_links` left at 400 stood for 0.4 links a node, whatever `n` was."""
    with suppress(TypeError, ValueError, OverflowError):  # what is no number is refused later
        n, links = float(values.get("n", 1000)), float(values.get("extra_links", 400))
        if notebook in WITH_EXTRA_LINKS and links == 400 and n != 1000:
            return {"extra_links": round(0.4 * n)}
    return {}
