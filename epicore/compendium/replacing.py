"""Replaces the files that we wrote earlier, all of them or none, and touches no other file."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

LOCK_WAIT = 60  # seconds; another run holds a folder only while it renames its files


def check_writable(folder: Path) -> None:
    """Refuse a folder that cannot be written to, before the work. This does not create it."""
    existing = next(each for each in (folder, *folder.absolute().parents) if each.exists())
    if not existing.is_dir():
        raise ValueError(f"Cannot write into {folder}: {existing} is a file.")
    if not os.access(existing, os.W_OK):
        raise ValueError(f"Cannot write into {folder}: {existing} is read-only.")


def replace_files(
    folder: Path, files: Mapping[str, bytes], earlier: Callable[[], Iterable[str]]
) -> None:
    """Write `files`, by their paths inside `folder`, and remove those that `earlier` lists.

    Other files stay; one that has the name of a new file gets `.kept` added. The folder itself is
    never renamed or removed, since it may be a mount point or somebody's working folder.
    """
    folder.mkdir(parents=True, exist_ok=True)
    folder = folder.resolve()
    # A soft lock, since the usual kind would leave its file among the results.
    lock = filelock.SoftFileLock(folder / ".epicore-lock.tmp", timeout=LOCK_WAIT)
    with lock, _moves(folder) as (scratch, move):
        ours = [path for name in earlier() if _is_plain_file(path := folder / name, folder)]
        for number, content in enumerate(files.values()):
            (scratch / f"new-{number}").write_bytes(content)
        for number, path in enumerate(dict.fromkeys(ours)):
            move(path, scratch / f"old-{number}")
        for number, name in enumerate(files):
            target = folder / name
            for path in reversed([target, *target.parents][: len(Path(name).parts)]):
                is_parent = path != target and path.is_dir() and not path.is_symlink()
                if os.path.lexists(path) and not is_parent:
                    move(path, _free_name(path))
            target.parent.mkdir(parents=True, exist_ok=True)
            move(scratch / f"new-{number}", target)
    for path in ours:
        with suppress(OSError):  # rmdir fails at the first folder that is not empty
            for parent in path.relative_to(folder).parents[:-1]:
                (folder / parent).rmdir()


def _is_plain_file(path: Path, folder: Path) -> bool:
    """Whether it is a file inside `folder`, and no link: the list of our files can be edited."""
    return path.is_relative_to(folder) and path.resolve() == path and path.is_file()


def _free_name(path: Path) -> Path:
    while os.path.lexists(path):
        path = path.with_name(f"{path.name}.kept")
    return path


@contextmanager
def _moves(folder: Path) -> Iterator[tuple[Path, Callable[[Path, Path], None]]]:
    """A scratch folder, and a way to rename files that is undone if the block fails."""
    scratch = Path(tempfile.mkdtemp(prefix=".", suffix=".tmp", dir=folder))
    begun: list[tuple[Path, Path]] = []

    def move(source: Path, target: Path) -> None:
        begun.append((source, target))
        source.rename(target)

    try:
        yield scratch, move
    except BaseException:
        for source, target in reversed(begun):
            if os.path.lexists(target):
                target.rename(source)
        shutil.rmtree(scratch)  # if undoing fails, the earlier files stay in the scratch folder
        raise
    shutil.rmtree(scratch)
