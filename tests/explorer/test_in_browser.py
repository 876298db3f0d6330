"""The notebook `explore` in a real JupyterLab and Chromium, on loopback.

With `pytest -s` it also prints how long the time course took to follow a slider.
"""

import json
import statistics
from pathlib import Path

import nbformat
import pytest

NOTEBOOK = Path(__file__).parents[2] / "notebooks" / "explore.ipynb"
TYPESET = """
odd = ec.Rate("odd", "from $5 to $10 <b>a</b>")
display(ec.plots.parameter_table(ec.Model("m", states="A B", flows=[ec.Move("A", "B", odd)])))
for each in (ec.models.uau_sis(), ec.models.uara_svir(3), ec.models.sir_ua()):
    display(ec.plots.equations(each))
print("the", "end")
"""
# Milliseconds from a key press until the browser has loaded the new time course.
STOPWATCH = """image => {
    window.delays = [];
    document.addEventListener("keydown", () => window.pressed = performance.now(), true);
    image.addEventListener("load", () => window.delays.push(performance.now() - window.pressed));
}"""


@pytest.fixture
def lab(jupyterlab, tmp_path):
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(TYPESET))
    nbformat.write(notebook, tmp_path / NOTEBOOK.name)
    return jupyterlab(f"lab/tree/{NOTEBOOK.name}")


def test_sliders_in_jupyterlab(lab, tmp_path):
    lab.get_by_text("| Idle").wait_for()
    lab.get_by_role("menuitem", name="Run", exact=True).click()
    lab.locator(".lm-Menu").get_by_text("Run All Cells", exact=True).click()
    lab.get_by_text("the end", exact=True).last.wait_for()

    panel = lab.locator(".jp-OutputArea-output", has=lab.locator(".widget-slider")).first
    course, plane = panel.locator("img").first, panel.locator("img").last
    status = panel.get_by_text("R₀ = ")
    before = course.screenshot(), plane.screenshot(), status.inner_text()
    course.evaluate(STOPWATCH)
    handle = panel.locator(".widget-slider", has_text="mu").get_by_role("slider")
    for presses in range(1, 21):
        handle.press("ArrowRight")
        lab.wait_for_function(f"window.delays.length >= {presses}")
    delays = lab.evaluate("window.delays")
    print(f"\nkey to picture: median {statistics.median(delays):.0f}, worst {max(delays):.0f} ms")
    panel.get_by_text("catching up").wait_for(state="hidden")
    after = course.screenshot(), plane.screenshot(), status.inner_text()
    assert all(old != new for old, new in zip(before, after, strict=True))

    panel.get_by_role("button", name="Save figure").click()
    panel.get_by_text("Saved ").wait_for()
    saved = tmp_path / "results" / "explored" / "explore_001.json"
    params = json.loads(saved.read_bytes())["arguments"]["params"]
    assert params == dict(beta=0.1, lam=0.15, delta=0.6, mu=0.6, gamma=0)  # only mu has moved
    assert saved.with_suffix(".png").read_bytes().startswith(b"\x89PNG")

    # While we are here: MathJax typesets the equations, and leaves a user's words alone.
    last = lab.locator(".jp-CodeCell", has_text="the end").last
    last.locator("mjx-container[display]").nth(7).wait_for()
    assert last.locator("mjx-merror").count() == 0
    assert last.locator("td").nth(2).inner_text() == "from $5 to $10 <b>a</b>"
