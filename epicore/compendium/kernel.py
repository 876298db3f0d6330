"""Executing a notebook with papermill, and making the executed copy the same every time."""

import logging
import os
import re
import signal
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError

from epicore.compendium.cells import Cell

ANSI_COLOUR = re.compile(r"\x1b\[[\d;]*m")
WIDGET = "application/vnd.jupyter.widget-view+json"
# Jupyter expands {braces} in a kernel's arguments, so the folder is passed in the environment.
FOLDER_VARIABLE = "EPICORE_NOTEBOOK_FOLDER"
FIND_MODULES = f"__import__('sys').path.append(__import__('os').environ['{FOLDER_VARIABLE}'])"


class NotebookFailed(Exception):
    """A cell raised `kind`; the message says what and where."""

    def __init__(self, kind: str, reason: str, place: str, traceback: str = "") -> None:
        super().__init__(f"{place}\n{kind}: {reason}")
        self.kind, self.reason, self.traceback = kind, reason, traceback


def execute(
    path: Path,
    parameters: Mapping[str, Any],
    variables: Mapping[str, str],
    scratch: Path,
    only: Sequence[Cell] = (),
) -> bytes:
    """Run a notebook in the working folder, with more environment `variables`; give its file."""
    notebook = nbformat.read(path, as_version=4)  # papermill would expand {braces} in a path
    if only:
        tagged = [nbformat.from_dict({"tags": list(cell.tags)}) for cell in only]
        notebook.cells = [
            nbformat.v4.new_code_cell(cell.source, metadata=metadata)
            for cell, metadata in zip(only, tagged, strict=True)
        ]
        notebook.nbformat_minor = nbformat.v4.nbformat_minor
    environment = {
        "EPICORE_PROGRESS": "1" if sys.stderr.isatty() else "0",
        **os.environ,
        **variables,
        FOLDER_VARIABLE: str(path.parent),
        "IPYTHONDIR": str(scratch / "ipython"),  # skips the user's start-up files
        "PYTHONHASHSEED": "0",
    }
    environment.pop("MPLBACKEND", None)

    heading = ""

    def announce(cell: Any, cell_index: int) -> None:
        nonlocal heading
        if cell.cell_type == "markdown" and (found := re.search(r"(?m)^##+ (.+)", cell.source)):
            heading = found[1]
            print(f"  {heading}", file=sys.stderr, flush=True)

    for name in ("papermill", "traitlets"):  # their warnings would repeat our own messages
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        with own_kernel(environment) as manager:
            executed = papermill.execute_notebook(
                notebook,
                None,
                parameters=dict(parameters),
                kernel_name="python3",
                language="python",
                progress_bar=False,
                stderr_file=sys.stderr,
                start_timeout=300,
                kernel_manager_class=manager,
                extra_arguments=[
                    "--log-level=CRITICAL",
                    # The working folder may be a checkout, whose unbuilt source must not hide the
                    # installed package. Modules beside the notebook are found, as in JupyterLab.
                    "--IPKernelApp.ignore_cwd=True",
                    f"--IPKernelApp.code_to_run={FIND_MODULES}",
                ],
                on_cell_start=announce,
            )
    except papermill.PapermillExecutionError as error:
        place = f"{path.stem} failed in cell [{error.exec_count}]"
        place += f", under “{heading}”." if heading else "."
        traceback = ANSI_COLOUR.sub("", "\n".join(error.traceback))
        raise NotebookFailed(error.ename, error.evalue, place, traceback) from None
    except DeadKernelError:
        reason = "the process ended without a word, perhaps for lack of memory."
        raise NotebookFailed("Kernel died", reason, f"{path.stem} failed.") from None
    if any(cell.metadata.papermill.status != "completed" for cell in executed.cells):
        raise NotebookFailed("SystemExit", "a cell ended the run.", f"{path.stem} stopped early.")
    return (nbformat.writes(repeatable(executed)) + "\n").encode()


@contextmanager
def own_kernel(environment: Mapping[str, str]) -> Iterator[type[AsyncKernelManager]]:
    """A manager for a kernel of this very Python, whatever else is installed as python3.

    Ctrl-C kills the kernel, and KeyboardInterrupt is raised only after Jupyter has cleaned up.
    Raised inside Jupyter's event loop, it would leave unfinished tasks that print errors at exit.
    """
    started: list[int] = []
    interrupted = threading.Event()

    def stop(*_: object) -> None:
        interrupted.set()
        for pid in started:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)

    class OwnKernel(AsyncKernelManager):
        def __init__(self, **options: Any) -> None:
            super().__init__(**options, kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            await super().start_kernel(**options, env=dict(environment))
            assert self.provisioner is not None
            started.append((await self.provisioner.get_provisioner_info())["pid"])
            if interrupted.is_set():
                stop()

    usual = signal.getsignal(signal.SIGINT)
    in_main_thread = threading.current_thread() is threading.main_thread()
    ours = in_main_thread and usual is signal.default_int_handler
    if ours:
        signal.signal(signal.SIGINT, stop)
    try:
        yield OwnKernel
    finally:
        if ours:
            signal.signal(signal.SIGINT, usual)
        if interrupted.is_set():
            raise KeyboardInterrupt from None


def repeatable(notebook: Any) -> Any:
    """The notebook without what differs between two runs: times, random ids, progress, paths."""
    for key in ("papermill", "widgets"):
        notebook.metadata.pop(key, None)
    notebook.metadata.language_info = {"name": "python", "pygments_lexer": "ipython3"}
    for number, cell in enumerate(notebook.cells):
        if "id" in cell:
            cell.id = f"cell-{number}"
        for key in ("papermill", "execution"):
            cell.metadata.pop(key, None)
        cell.metadata.editable = False  # the next run would replace an edit to this copy
        if cell.cell_type == "code":
            cell.outputs = repeatable_outputs(cell.outputs)
    return notebook


def repeatable_outputs(outputs: list[Any]) -> list[Any]:
    kept: list[Any] = []
    for output in outputs:
        if output.output_type != "stream":
            output.data.pop(WIDGET, None)  # it would need the kernel, which is gone
            if "text/plain" in output.data:
                output.data["text/plain"] = re.sub(r" at 0x\w+", "", output.data["text/plain"])
            kept.append(output)
        elif output.name == "stdout" and kept and kept[-1].output_type == "stream":
            kept[-1].text += output.text  # where printing is cut into pieces depends on timing
        elif output.name == "stdout":
            kept.append(output)
    return kept
