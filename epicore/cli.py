"""The `epicore` command. Each action imports what it needs, where Ctrl-C is caught."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from epicore.errors import import_extra
from epicore.version import VERSION

FAILED, REFUSED, INTERRUPTED = 1, 2, 130


def parser() -> argparse.ArgumentParser:
    main = argparse.ArgumentParser(
        prog="epicore", description="Reproduce four papers on awareness and disease, or vary them."
    )
    main.add_argument("--version", action="version", version=f"epicore {VERSION}")
    commands = main.add_subparsers(required=True, metavar="COMMAND")

    command = commands.add_parser("run", help="run notebooks, and save their figures and claims")
    command.set_defaults(action=run)
    option = command.add_argument
    option("notebooks", nargs="*", metavar="NOTEBOOK", help="a name or a path (default: all)")
    option(
        "--set",
        action="append",
        default=[],
        type=setting,
        metavar="NAME=VALUE",
        help="change a value of the parameter cell; may be repeated",
    )
    option(
        "--figure",
        action="append",
        default=[],
        metavar="NUMBER",
        help="compute this figure alone, by its number or its name; may be repeated",
    )
    option("--no-audit", action="store_true", help="do not try a lesson's claims again")
    option("--quick", action="store_true", help="use coarse grids and few runs")
    option(
        "--out",
        type=Path,
        metavar="DIR",
        help="write into DIR/NOTEBOOK (default: results/, or figures/ in a compendium when none "
        "of --set, --figure and --quick is given)",
    )
    option("--scheduler", metavar="ADDRESS", help="spread the sweeps over this Dask cluster")
    option("--traceback", action="store_true", help="show a failing cell's whole traceback")

    command = commands.add_parser("new", help="start a study, or add a notebook to the one here")
    command.set_defaults(action=new)
    command.add_argument("name", metavar="NAME")

    command = commands.add_parser("init", help="lay out an editable copy of the compendium")
    command.set_defaults(action=init)
    command.add_argument("folder", type=Path, metavar="DIR")

    command = commands.add_parser("digest", help="print the SHA-256 of the code, for DVC")
    command.set_defaults(action=digest)

    command = commands.add_parser("site", help="build the compendium here into static pages")
    command.set_defaults(action=build_site)
    command.add_argument("--out", type=Path, metavar="DIR", help="default: site/")
    command.add_argument("--strict", action="store_true", help="fail on a warning or a dead link")
    return main


def setting(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"write NAME=VALUE, as in delta=0.3, not {text!r}")
    return name.strip(), value


def run(options: argparse.Namespace) -> int:
    for module in ("papermill", "ipykernel"):
        import_extra(module, "notebooks")
    from epicore.compendium import pipeline, runner
    from epicore.compendium.kernel import NotebookFailed

    runs = runner.plan(
        options.notebooks,
        dict(options.set),
        out=options.out,
        quick=options.quick,
        scheduler=options.scheduler,
        figures=options.figure,
        audits=not options.no_audit,
    )
    status, failed = 0, []
    for each in runs:
        if each.notebook.audit in failed:  # it would replace the earlier verdicts by none
            continue
        try:
            each.execute()
        except NotebookFailed as failure:
            failed.append(each.notebook)
            if failure.kind == "DataUnavailable":
                complain(f"Left out {each.notebook.name}. {failure.reason}")
                if options.notebooks:  # asked for by name, as DVC does, it must not pass for done
                    status = status or pipeline.leave_out()
            else:
                hint = failure.traceback if options.traceback else "--traceback shows more."
                complain(f"{failure}\nNothing was written. {hint}")
                status = FAILED
    return status


def new(options: argparse.Namespace) -> int:
    from epicore.compendium import scaffold
    from epicore.compendium.notebooks import compendium_here

    if compendium_here() and Path(options.name).name == options.name:
        print(f"Added {scaffold.add_notebook(options.name)}, with its stage and its parameters.")
    else:
        name = scaffold.new_study(Path(options.name))
        print(f"Made {options.name}. In it, run `dvc repro`, and edit notebooks/{name}.ipynb.")
    return 0


def init(options: argparse.Namespace) -> int:
    from epicore.compendium import scaffold

    scaffold.copy_compendium(options.folder)
    print(f"Made {options.folder}. In it, `epicore run` makes the figures; README.md says more.")
    return 0


def digest(options: argparse.Namespace) -> int:
    from epicore.compendium import scaffold
    from epicore.compendium.notebooks import compendium_here

    print(scaffold.source_digest(compendium_here()))
    return 0


def build_site(options: argparse.Namespace) -> int:
    from epicore.compendium import site
    from epicore.compendium.notebooks import compendium_here

    compendium = compendium_here()
    if compendium is None:
        raise ValueError("This folder is in no compendium: `epicore init DIR` makes one.")
    out = options.out or compendium / "site"
    site.build(compendium, out, options.strict)
    print(f"Open {out / 'index.html'} in a browser.")
    return 0


def complain(message: object) -> None:
    print(f"epicore: {message}", file=sys.stderr, flush=True)


def main(arguments: Sequence[str] | None = None) -> int:
    options = parser().parse_args(arguments)
    try:
        return options.action(options)
    except (ValueError, ImportError) as error:
        complain(error)
        return REFUSED
    except OSError as error:
        complain(error)
        return FAILED
    except KeyboardInterrupt:
        complain("Interrupted. Unfinished runs wrote nothing.")
        return INTERRUPTED
