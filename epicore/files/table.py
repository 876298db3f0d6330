"""Delimited text, a workbook or a DataFrame, as rows of trimmed cells."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from epicore.errors import unknown, whole_number
from epicore.files.source import ZIP, damaged, lines, tidy
from epicore.files.values import is_number

HEAD = 50  # a title and a header are looked for in this many rows
XLS = b"\xd0\xcf\x11\xe0"
# Excel's note of the separator, ruled lines, and # or % before a space.
COMMENT = re.compile(r'[#%](?![^\s#%])|"# |"?sep=.\W*$|```|[|+]?[-=:]{3}[-=+|:\s]*$')
Skip = int | Iterable[int] | None


@dataclass(frozen=True)
class Table:
    """Columns of equal length. Each distinct cell is stored once, so a file's size is no matter."""

    names: list[str]  # empty where there is no header
    words: np.ndarray  # the distinct cells; the first is ""
    cells: np.ndarray  # for each row and column, a position in `words`
    lines: np.ndarray  # each row's line in the file
    separator: str

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, rows: Any) -> "Table":
        return replace(self, cells=self.cells[rows], lines=self.lines[rows])

    @property
    def width(self) -> int:
        return self.cells.shape[1]

    def column(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        """A column's distinct cells, and for each row its position among them."""
        positions, distinct = pd.factorize(self.cells[:, index])
        return self.words[distinct], positions

    def title(self, index: int) -> str:
        return f"column {repr(self.names[index]) if self.names else index + 1}"

    def refuse(self, wrong: np.ndarray, problem: str) -> None:
        """Raise for the first of the `wrong` rows, if there is one. {line} is filled in."""
        if wrong.any():
            line, cells = self.lines[wrong.argmax()], self.words[self.cells[wrong.argmax()]]
            problem = problem.replace("{line}", str(line))
            raise ValueError(f"line {line} ({', '.join(cells)[:80]}): {problem}")


@dataclass(frozen=True)
class Rows:
    """Rows as they were written, of any lengths, with all their cells in one line."""

    words: np.ndarray
    cells: np.ndarray
    sizes: np.ndarray
    lines: np.ndarray
    separator: str  # " " for any white space, "" in a workbook or a DataFrame
    comments: dict[int, str] = field(default_factory=dict)  # by line

    def __len__(self) -> int:
        return len(self.sizes)

    def below(self, n: int) -> "Rows":
        start = self.sizes[:n].sum()
        return replace(self, cells=self.cells[start:], sizes=self.sizes[n:], lines=self.lines[n:])

    def where(self, keep: np.ndarray) -> "Rows":
        cells = self.cells[np.repeat(keep, self.sizes)]
        return replace(self, cells=cells, sizes=self.sizes[keep], lines=self.lines[keep])

    def head(self, n: int = HEAD) -> list[list[str]]:
        ends = np.r_[0, self.sizes[:n].cumsum()]
        return [list(self.words[self.cells[a:b]]) for a, b in itertools.pairwise(ends)]

    def without(self, skip: Skip) -> "Rows":
        """The rows below so many lines, or those on other lines than the listed ones."""
        rows = self
        if isinstance(skip, Iterable):
            listed = [whole_number("each line in skip", line, 1) for line in skip]
            rows = self.where(~np.isin(self.lines, listed))
        elif skip is not None:
            rows = self.where(self.lines > whole_number("skip", skip))
        if not len(rows):
            raise ValueError(
                "it holds no rows, other than comments (see comments=) and those in skip=."
            )
        return rows

    def grid(self) -> Table:
        """The rows lined up from the left, without the columns that are empty throughout."""
        width = int(self.sizes.max())
        if len(self) * width > 10 * len(self.cells) + 10**7:
            raise damaged(self.lines[self.sizes.argmax()], f"{width:,} cells, far more than usual.")
        if len(self) * width == len(self.cells):
            cells = self.cells.reshape(-1, width)
        else:
            cells = np.zeros((len(self), width), np.int32)
            cells[np.arange(width) < self.sizes[:, None]] = self.cells
        used = [column.any() for column in cells.T]
        cells = cells if all(used) else cells[:, used]
        return Table([], self.words, cells, self.lines, self.separator)

    def table(self, header: bool, hint: str = "") -> Table:
        """The rows as columns. Each must fit the first, whose cells may be the names."""
        table, size = self.grid(), self.sizes[0]
        wrong = self.sizes != size
        if self.separator != " " and wrong.any():  # empty cells at the end may be left out
            places = np.arange(len(self.cells)) - np.repeat(self.starts, self.sizes)
            wrong = np.logical_or.reduceat((places >= size) & (self.cells != 0), self.starts)
        table.refuse(
            wrong,
            f"it has not {size} cells, as line {self.lines[0]} has. Leave out a title with skip=1, "
            f"or this line with skip=[{{line}}].{hint}",
        )
        if not header:
            return table
        again = np.flatnonzero(table.cells[:, 0] == table.cells[0, 0])  # as in files joined up
        again = again[(table.cells[again] == table.cells[0]).all(axis=1)]
        body = table[np.delete(np.arange(len(table)), again)] if len(again) > 1 else table[1:]
        if not len(body):
            raise ValueError("it holds a header and no rows.")
        return replace(body, names=list(table.words[table.cells[0]]))

    def names_in_comment(self, width: int, is_header: Callable[[list[str]], bool]) -> list[str]:
        """A comment above the rows may be their header, as SNAP and NumPy write one."""
        above = (x.lstrip("#% ") for line, x in self.comments.items() if line < self.lines[0])
        split = (re.split(r"\s*[\t,;|]\s*" if re.search("[\t,;|]", x) else " +", x) for x in above)
        return next((names for names in split if len(names) == width and is_header(names)), [])

    @property
    def starts(self) -> np.ndarray:
        return self.sizes.cumsum() - self.sizes


def from_text(text: str, is_header: Callable[[list[str]], bool], comments: bool | None) -> Rows:
    """Split text. Unless `comments` says, a line such as "#flu 3" must not pass for a row."""
    separator, found = _separator(text, is_header), dict[int, str]()
    if by_r := re.match(r'("[^"\n]*"(?:[ \t]"[^"\n]*")+)\n("1"[ \t].*)', text[:20_000]):
        above, below = (len(re.findall(r'"[^"]*"|\S+', line)) for line in by_r.groups())
        text = f'""{separator}' * (below == above + 1) + text  # R gives its row numbers no name

    def cells_of(line: str) -> list[str]:
        return [cell.strip() for cell in line.split(separator.strip(" ") or None)]

    def may_be_a_row(line: str) -> bool:
        """Such as "#flu 3" and "% positive,3"."""
        numbers = separator != " " and separator in line and is_number(cells_of(line)[-1])
        return line[0] in "#%" and (numbers or not COMMENT.match(line))

    def uncommented(number: int, line: str) -> str:
        bare = line.strip()
        if not bare[:1].isalnum() or bare.startswith("sep="):
            if bare and may_be_a_row(bare):
                comment = comments is not False and not is_header(cells_of(bare))
            else:
                comment = bool(COMMENT.match(bare))
            if comment:
                found[number] = bare
                return ""
        if separator == " ":
            return bare.replace("\t", " ") + "\n"
        return (padded_quote.sub('"', line) if '" ' in line else line) + "\n"

    padded_quote = re.compile(f'" +(?=[{separator}]|$)')
    start = text.find("\n", 2**14) + 1
    numbers = _whole_numbers(text[start:], separator) if start else None
    head = text if numbers is None else text[:start]
    reader = csv.reader(
        itertools.starmap(uncommented, enumerate(lines(head), 1)),
        delimiter=separator,
        skipinitialspace=True,
        strict=True,
    )
    try:
        rows = _coded(((reader.line_num, row) for row in reader if row), separator, numbers, head)
    except csv.Error as why:
        raise damaged(reader.line_num, f"a quotation mark up to here is astray ({why}).") from None
    widths = set(rows.sizes[:HEAD])
    for number, line in found.items() if comments is None else ():
        if may_be_a_row(line) and len(cells_of(line)) in widths:
            choice = "Pass comments=True to leave such lines out, or comments=False to read them."
            raise damaged(number, f"{line[:80]!r} may be a comment or a row. {choice}")
    return replace(rows, comments=found)


def _separator(text: str, is_header: Callable[[list[str]], bool]) -> str:
    """The mark under which a line is a header; failing that, one that most lines hold."""
    filled = (x[:20_000] for x in lines(text) if x.strip() and not COMMENT.match(x.strip()))
    sample = list(itertools.islice(filled, HEAD))
    marks = "\t;|,"  # commas come last, since they also occur in numbers and names
    for (line, below), mark in itertools.product(itertools.pairwise(sample), marks):
        if mark in line and mark in below and is_header(line.split(mark)):
            return mark
    if len(sample) > 1 and sample[0].isidentifier() and is_header(sample[:1]):
        return ","  # a single column, whose dates may hold spaces
    # Neither what is quoted counts, nor the decimal comma in "a b 0,5".
    bare = [re.sub(r'"[^"]*"|^[^\s,;]+ [^\s,;]+ \d+,\d+$', "q", x.rstrip(" ")) for x in sample]
    counts = {mark: sum(mark in line for line in bare) for mark in marks}
    counts[" "] = sum(" " in line and not re.search(f"[{marks}]", line) for line in bare)
    return max(counts, key=counts.__getitem__) if any(counts.values()) else " "


def _whole_numbers(text: str, separator: str) -> np.ndarray | None:
    """Lines of nothing but plain whole numbers, as large files are, parsed at pandas' speed."""
    data = text.encode().rstrip(b"\n")
    if data.translate(None, b"0123456789\n" + separator.encode()):
        return None
    try:
        values = pd.read_csv(io.BytesIO(data), sep=separator, header=None, dtype=np.int64).values
    except (ValueError, OverflowError):
        return None
    # If the numbers account for every byte, there was no 007, empty line or doubled separator.
    powers = [10**n for n in range(1, len(str(values.max())))]
    length = 2 * values.size - 1 + sum(int((values >= power).sum()) for power in powers)
    return values if values.dtype == np.int64 and length == len(data) else None


def _coded(
    rows: Iterator[tuple[int, list[str]]], separator: str, tail: Any = None, above: str = ""
) -> Rows:
    """The numbered rows that are not empty, and then a `tail` of numbers under the text `above`."""
    known: dict[str, int] = defaultdict(itertools.count().__next__)
    code = known.__getitem__
    code("")
    codes, numbers, sizes = array("i"), array("i"), array("i")
    while batch := dict(itertools.islice(rows, 100)):  # few enough not to wake the collector
        codes.extend(map(code, itertools.chain.from_iterable(batch.values())))
        numbers.extend(batch)
        sizes.extend(map(len, batch.values()))
    if tail is not None:
        positions, distinct = pd.factorize(tail.ravel())
        coded = np.fromiter(map(code, map(str, distinct.tolist())), np.int32)
        codes.frombytes(coded[positions].tobytes())
        numbers.frombytes((np.arange(len(tail), dtype=np.int32) + above.count("\n") + 1).tobytes())
        sizes.extend(array("i", [tail.shape[1]]) * len(tail))
    trimmed, words = pd.factorize(np.array([word.strip(" \t") for word in known], dtype=object))
    cells = trimmed.astype(np.int32)[np.asarray(codes)]
    found = Rows(words, cells, np.asarray(sizes), np.asarray(numbers), separator)
    return found if cells.all() else found.where(np.logical_or.reduceat(cells != 0, found.starts))


def as_text(value: Any) -> str:
    """A cell of a workbook or a DataFrame, as a file would have it."""
    if isinstance(value, str):
        return tidy(value).strip()
    if type(value) is not int and pd.isna(value) is True:
        return ""
    if isinstance(value, float | np.floating):  # a fourth decimal keeps 1.234 from being thousands
        return str(int(value)) if value % 1 == 0 else re.sub(r"\.\d{3}$", r"\g<0>0", str(value))
    return str(value).removesuffix(" 00:00:00")


def from_frame(frame: pd.DataFrame, header: bool) -> Rows:
    """The frame as its CSV file would be. An index is a column, unless it only numbers the rows."""
    numbered = frame.index.names == [None] and frame.index.dtype.kind in "iu"
    if not numbered or (header and set(frame.columns) == set(frame.index)):
        frame = frame.reset_index(names=[x or "" for x in frame.index.names], allow_duplicates=True)
    if len(frame) and frame.shape[1] and all(kind == np.int64 for kind in frame.dtypes):
        names = [(1, list(map(as_text, frame.columns)))] * header
        return _coded(iter(names), "", frame.to_numpy(), "\n" * header)
    rows = itertools.chain([frame.columns] * header, frame.itertuples(index=False, name=None))
    return _coded(enumerate((list(map(as_text, row)) for row in rows), 1), "")


def is_workbook(data: bytes) -> bool:
    return data.startswith((ZIP, XLS))


def from_workbook(data: bytes, sheet: str | None) -> Rows:
    """The sheet that is named, or else the only one with a table."""
    try:
        if data.startswith(ZIP):
            _check_extent(zipfile.ZipFile(io.BytesIO(data)))
        plain: dict[str, Any] = dict(header=None, dtype=object, na_filter=False)
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # to pandas
            sheets = pd.read_excel(io.BytesIO(data), sheet_name=None, engine="calamine", **plain)
    except (MemoryError, ImportError):
        raise
    except Exception as why:  # each layer beneath has its own kinds of error
        raise ValueError(f"it cannot be read as a workbook: {why}.") from None
    if sheet is None:
        tables = [name for name, cells in sheets.items() if cells.shape[1] > 1] or list(sheets)
        if len(tables) > 1:
            raise ValueError(f"choose a sheet, as in sheet={tables[0]!r}: {', '.join(tables)}.")
        sheet = next(iter(tables), "")
    if str(sheet) not in sheets:
        raise ValueError(unknown("sheet", sheet, sheets))
    rows = from_frame(sheets[str(sheet)], header=False)
    comments = np.array([word.startswith("# ") for word in rows.words])
    return rows.where(~comments[rows.cells[rows.starts]])


def _check_extent(archive: zipfile.ZipFile) -> None:
    """Calamine fills the rectangle around a sheet's cells, and cannot fail gently if it is vast."""
    for name in (name for name in archive.namelist() if "worksheets/" in name):
        places = re.findall(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Z]+)(\d+)""", archive.read(name))
        columns = {letters for letters, _ in places}
        width = max(
            (sum((c - 64) * 26**k for k, c in enumerate(x[::-1])) for x in columns), default=0
        )
        if width * max((int(row) for _, row in places), default=0) > 10 * len(places) + 10**7:
            raise ValueError("its cells lie too far apart")
