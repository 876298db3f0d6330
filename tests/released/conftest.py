import json
import shutil
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def samples():
    """What commit 4a0a2cd gave for calls.py, and files that it stored. They are never remade."""
    return Path(__file__).with_name("samples")


@pytest.fixture(scope="session")
def facts(samples):
    return json.loads((samples / "facts.json").read_bytes())


@pytest.fixture(scope="session")
def results(samples, tmp_path_factory):
    """A folder with each call's result, and some calls' finished stores."""
    folder = tmp_path_factory.mktemp("released")
    shutil.unpack_archive(samples / "results.zip", folder)
    return folder
