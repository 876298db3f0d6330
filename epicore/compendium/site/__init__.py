"""`epicore site`: a compendium as static pages that work offline."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from urllib.parse import unquote

from epicore.compendium.folder import read_record
from epicore.compendium.notebooks import reading_order
from epicore.compendium.replacing import check_writable, replace_files
from epicore.compendium.site import live, pages
from epicore.compendium.site.notebook import as_page, download, under_title
from epicore.compendium.site.source import as_zip, how_to_run
from epicore.errors import import_extra

HERE = Path(__file__).parent
MARK = ".epicore-site"  # lists the files of a built site, which the next build may replace
LINK = re.compile(r"(?<=\])\((?!\w+:|#|/)([^()\s#]+)(#[^()\s]*)?\)")


def build(compendium: Path, out: Path, strict: bool = False) -> None:
    """Build from the stored results; no notebook is run. With `strict`, a dead link is an error."""
    for module in ("myst_nb", "sphinx_book_theme", "sphinx-mathjax-offline"):
        import_extra(module, "site")
    check_writable(out)
    there = [path for path in out.glob("[!.]*") if path.name not in ("CNAME", "lost+found")]
    if there and not (out / MARK).exists():
        raise ValueError(f"{out} holds other files than a site: choose another --out.")
    with tempfile.TemporaryDirectory() as scratch:
        source, html = Path(scratch, "source"), Path(scratch, "html")
        gather(compendium, source)
        options = ["-q", *["-W"] * strict, "-c", str(HERE), "-d", f"{scratch}/cache"]
        sphinx = [sys.executable, "-P", "-m", "sphinx"]  # -P: document the installed package
        if subprocess.run([*sphinx, *options, source, html]).returncode:
            raise OSError("The site did not build: see the lines above.")
        shutil.copytree(source / "extra", html, dirs_exist_ok=True)
        paths = sorted(path for path in html.rglob("*") if path.is_file())
        files = {path.relative_to(html).as_posix(): path.read_bytes() for path in paths}
    publish(out, files)


def publish(out: Path, files: Mapping[str, bytes]) -> None:
    """Put the pages in the place of the earlier site's. A CNAME or a repository stays."""

    def earlier() -> list[str]:
        if not (out / MARK).exists():
            return []
        # A stored site may have an empty list. Then only the files that we write are replaced.
        listed = (out / MARK).read_text("utf-8").splitlines()
        return [MARK, *(listed or files)]

    replace_files(out, {MARK: "\n".join(files).encode(), **files}, earlier)


def gather(compendium: Path, source: Path) -> None:
    """Lay out the pages as the compendium has them, so that their links hold, and add ours."""
    notebooks = sorted(
        compendium.glob("notebooks/executed/*.ipynb"), key=lambda path: reading_order(path.stem)
    )
    if not notebooks:
        raise ValueError("There is no executed notebook to show yet: type `epicore run` first.")
    docs = sorted(compendium.glob("docs/*.md"))
    results = [
        pages.Results(path, compendium / "figures" / path.stem)
        for path in notebooks
        if read_record(compendium / "figures" / path.stem)
    ]
    for each in results:
        shutil.copytree(each.folder, source / "figures" / each.folder.name)
    top = [path for name in ("README.md", "CHANGELOG.md") for path in compendium.glob(name)]
    written = {
        path.relative_to(compendium).as_posix(): with_links(path, compendium, source)
        for path in [*notebooks, *docs, *top]
    }
    for path in notebooks:
        name = f"notebooks/executed/{path.name}"
        lead = how_to_run(compendium, path.stem, "../../") + f" {download(path)} alone."
        if path.stem in live.SCENES:
            live.write(path.stem, source / "extra" / "live")
            lead = f"{live.frame(path.stem, '../../')}\n\n{lead}"
        written[name] = as_page(written[name], lead)
    (source / "extra").mkdir(exist_ok=True, parents=True)
    (source / "extra" / "source.zip").write_bytes(as_zip(compendium))
    lead = how_to_run(compendium, None, "")
    if (source / "extra" / "live" / f"{live.HOME}.html").exists():
        lead = f"{live.frame(live.HOME, '')}\n\n{lead}"
    sections = {
        "Results": ["claims.md", "gallery.md"],
        "Notebooks": [name for name in written if name.startswith("notebooks/")],
        "Manual": [
            *pages.in_order_of_mention(written, "docs/"),
            *written.keys() & {"CHANGELOG.md"},
            "api.rst",
        ],
    }
    written["index.md"] = (
        under_title(written.pop("README.md", "# Compendium"), lead)
        + "\n"
        + pages.contents(sections)
    )
    written["gallery.md"] = pages.gallery(results)
    written["claims.md"] = pages.claims(results)
    written["api.rst"] = pages.api()
    for name, text in written.items():
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        (source / name).write_text(text, "utf-8")


def with_links(page: Path, compendium: Path, source: Path) -> str:
    """The page with its links turned to the site's pages. Other files they name are copied in."""

    def follow(link: re.Match[str]) -> str:
        target = Path(os.path.normpath(page.parent / unquote(link[1])))
        if not target.is_relative_to(compendium) or not target.exists():
            return link[0]
        name = target.relative_to(compendium)
        executed = Path("notebooks", "executed", name.name)
        if name == Path("README.md") or (target.is_dir() and name.parts[:1] != ("figures",)):
            name = Path("index.md")
        elif target.is_dir():
            name = Path("gallery.md")
        elif name.suffix == ".ipynb" and (compendium / executed).exists():
            name = executed
        else:
            (source / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(target, source / name)
        relative = Path(os.path.relpath(compendium / name, page.parent)).as_posix()
        return f"({relative}{link[2] or ''})"

    return LINK.sub(follow, page.read_text("utf-8"))
