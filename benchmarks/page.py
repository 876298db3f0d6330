"""How soon the page of `to_html` follows a slider, in Chromium."""

import shutil
import statistics
import tempfile
from pathlib import Path

import epicore as ec
from benchmarks.common import UAU, network
from epicore.text import table

# From an input to the frame after the one that solves it, by when the charts are painted.
MOVE = """async (beta) => {
  const frame = () => new Promise(requestAnimationFrame);
  await frame();
  const began = performance.now();
  sliders[0].value = beta;
  sliders[0].dispatchEvent(new Event("input"));
  await frame();
  await frame();
  return performance.now() - began;
}"""


def measure() -> str:
    from playwright.sync_api import sync_playwright

    explorer = ec.explore(ec.models.uau_sis(), network(1000), UAU)
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        path = explorer.to_html(Path(folder, "page.html"))
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto(path.as_uri())
        page.wait_for_selector("#plane[aria-busy=false]")
        page.click("#play")
        median = statistics.median(page.evaluate(MOVE, k / 50) for k in range(10, 40))
        size = path.stat().st_size / 1e6
    row = ["UAU–SIS, 1,000 nodes, 100 steps", f"{size:.1f} MB", f"{median:.0f} ms"]
    return table(["page", "file", "a slider's move, to the painted frame"], [row])
