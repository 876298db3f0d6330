import json
import os
import re
import secrets
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import networkx as nx
import pytest
from hypothesis import HealthCheck, settings

import epicore as ec
from epicore.sweeps import scheduling

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=30, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")

# A script's background job, such as a batch job, starts with Ctrl-C ignored, and so would every
# process that a test starts and then interrupts.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_make_parametrize_id(val):
    """A packed file holds the time of day, and parallel workers must agree on each test's name."""
    return "bytes" if isinstance(val, bytes) else None


def folder_named_by(variable):
    folder = os.environ.get(variable)
    if not folder or not Path(folder).is_dir():
        pytest.skip(f"needs files that we may not commit: set {variable} to their folder")
    return Path(folder)


@pytest.fixture(scope="session")
def real_data():
    """The folder with the high-school and WHO files."""
    return folder_named_by("EPICORE_DATA")


@pytest.fixture(scope="session")
def real_formats():
    """The folder with network files written by other tools."""
    return folder_named_by("EPICORE_FORMATS")


@pytest.fixture(scope="session")
def karate():
    """The network of the check values: the karate club, and 17 more information links."""
    contact = nx.karate_club_graph()
    information = contact.copy()
    information.add_edges_from((i, i + 17) for i in range(17))
    return ec.Multiplex(contact=contact, information=information)


@pytest.fixture
def page():
    """A Playwright page in the Chromium on the PATH, which can look up no name but localhost."""
    chromium = shutil.which("chromium") or shutil.which("google-chrome")
    if not chromium:
        pytest.skip("needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    no_network = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=[no_network])
        yield browser.new_page()
        browser.close()


@pytest.fixture
def jupyterlab(page, tmp_path):
    """Opens a path in a server on `tmp_path` that asks for nothing from outside."""
    pytest.importorskip("jupyterlab")
    private = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    env = os.environ | dict.fromkeys(private, str(tmp_path / ".jupyter"))
    env |= {"JUPYTER_TOKEN": secrets.token_hex()}
    settings = tmp_path / ".jupyter/lab/user-settings/@jupyterlab/notebook-extension"
    settings.mkdir(parents=True)  # so that cells out of sight are drawn too
    (settings / "tracker.jupyterlab-settings").write_text('{"windowingMode": "none"}')
    options = ["--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0"]
    options += ["--LabApp.extension_manager=readonly", "--LabApp.news_url=None"]
    options += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    options += re.findall(r"--LabApp\S+", (Path(__file__).parents[1] / "run").read_text())
    server = subprocess.Popen([sys.executable, "-m", "jupyterlab", *options], cwd=tmp_path, env=env)
    try:
        info = tmp_path / ".jupyter" / f"jpserver-{server.pid}.json"
        deadline = time.monotonic() + 120
        while not (info.exists() and info.read_text().endswith("}")):
            assert server.poll() is None and time.monotonic() < deadline, "JupyterLab did not start"
            time.sleep(0.1)
        url = json.loads(info.read_text())["url"]
        page.set_default_timeout(120_000)
        page.set_viewport_size({"width": 1280, "height": 900})
        yield lambda path: page.goto(f"{url}{path}?token={env['JUPYTER_TOKEN']}") and page
    finally:
        server.terminate()
        server.wait()


@pytest.fixture
def tasks(monkeypatch):
    """The tasks that have been finished, as they come."""
    seen, finish = [], scheduling.Scheduler.finish

    def spy(self, task, *outcome):
        finish(self, task, *outcome)
        seen.append(task)

    monkeypatch.setattr(scheduling.Scheduler, "finish", spy)
    return seen
