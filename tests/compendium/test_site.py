"""The site of a small compendium, opened from its files in a browser with no network."""

import contextlib
import json
import zipfile

import pytest

from epicore.cli import main

HOSTILE = "<b id=hostile>$5 | *x* $6</b> {doc}`x`"
PAGES = ["index", "gallery", "claims", "api", "docs/manual", "notebooks/executed/tiny"]


@pytest.fixture(scope="module")
def site(make_compendium, tmp_path_factory):
    folder = make_compendium(tmp_path_factory.mktemp("a study"))
    (folder / "params.yaml").write_text(f"tiny:\n  label: '{HOSTILE}'\n")
    (folder / "README.md").write_text(
        "# Home\n\n![A line](figures/tiny/fig03_line.png)\n\n"
        "[Read](notebooks/tiny.ipynb), [look](figures/), [change](params.yaml).\n"
    )
    (folder / "inputs").mkdir(exist_ok=True)
    (folder / "inputs/secret.csv").write_text("Ann,Bob")
    (folder / "docs").mkdir()
    (folder / "docs/manual.md").write_text("# Manual\n\n[Back](../README.md#home)\n")
    with contextlib.chdir(folder):
        assert main(["run"]) == 0
        assert main(["site"]) == 0
    return folder / "site"


def test_pages_work_offline_and_fit_desktop_and_phone(site, page):
    faults = []
    page.context.set_offline(True)
    page.on("request", lambda r: r.url.startswith(("file:", "data:")) or faults.append(r.url))
    page.on("requestfailed", lambda request: faults.append(request.url))
    page.on("pageerror", faults.append)
    for name in PAGES:
        page.goto((site / f"{name}.html").as_uri(), wait_until="networkidle")
        for width in (1280, 375):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width, name
        assert page.evaluate("[...document.images].every(image => image.naturalWidth)"), name
        assert page.locator("#hostile").count() == 0, name
        if name in ("gallery", "claims", "notebooks/executed/tiny"):
            assert HOSTILE in page.inner_text("article"), name
    page.wait_for_selector("mjx-mfrac")
    assert page.locator("mjx-container").count() == 2  # the equation, and δ in the computed prose
    assert faults == []


def test_answers_are_folded_and_a_verdict_is_in_sight_on_a_phone(site, page):
    page.set_viewport_size({"width": 375, "height": 800})
    page.goto((site / "notebooks/executed/tiny.html").as_uri())
    folded = ["42 is the answer", "It is folded too.", "contact_options"]
    assert not any(text in page.inner_text("article") for text in folded)
    for summary in page.locator("article summary").all():
        summary.click()
    assert all(text in page.inner_text("article") for text in folded)
    verdict = page.locator(".verdict")
    assert "reproduced" in verdict.inner_text() and verdict.bounding_box()["x"] < 100
    assert page.locator("td sub").inner_text() == "c"


def test_downloads_work_from_disk_and_match_the_page(site, page):
    page.goto((site / "notebooks/executed/tiny.html").as_uri())
    saved = {}
    for words in ("Download this notebook", "download the source"):
        with page.expect_download() as download:
            page.get_by_text(words).click()
        saved[download.value.suggested_filename] = download.value.path()
    cells = json.loads(saved["tiny.ipynb"].read_bytes())["cells"]
    assert any(HOSTILE in "".join(cell["source"]) for cell in cells)
    assert not any(cell.get("outputs") for cell in cells)
    names = zipfile.ZipFile(saved["source.zip"]).namelist()
    assert "compendium/notebooks/tiny.ipynb" in names and not any("secret" in x for x in names)
    assert "jupyter lab notebooks/tiny.ipynb" in page.inner_text("article")


def test_the_site_has_the_figures_claims_and_reference(site):
    gallery, claims, api = (
        (site / f"{name}.html").read_text("utf-8") for name in ("gallery", "claims", "api")
    )
    assert "A tiny study" in gallery and "Figure 3." in gallery
    assert {path.suffix for path in site.glob("_downloads/*/*")} >= {".pdf", ".csv", ".yaml"}
    assert "1 reproduced" in claims and "This run has label" in claims
    for name in ("monte_carlo", "Multiplex", "models.uau_sis", "compendium.Report.claim"):
        assert f'id="epicore.{name}"' in api
    assert 'href="notebooks/executed/tiny.html"' in (site / "index.html").read_text("utf-8")


def test_a_folder_of_other_things_is_not_replaced(compendium, capsys):
    assert main(["site", "--out", "notebooks"]) == 2
    assert "other files" in capsys.readouterr().err
    assert (compendium / "notebooks/tiny.ipynb").exists()
