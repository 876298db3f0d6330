"""The one table reader: delimited text or a workbook, as a grid of trimmed cells."""

import csv
import datetime
import io
import itertools
import re
import unicodedata
import warnings
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from epicore.errors import unknown
from epicore.files.tables.numbers import is_number
from epicore.files.tables.text import damaged, doubt, lines, tidy

HEAD = 50  # a title and a header are looked for in this many rows
# Comments, Excel's note of the delimiter, and ruled lines. "#," heads a column of row numbers.
COMMENT = re.compile(
    r'#(?![,;] ?\w)|%|// |"# |"?sep=.\W*$|```|[,;]*[-=][-=+|:,;\s]*$|[|+][-=+|: ]+$'
)
TOTALS = re.compile(
    r"(?i)\W*((grand |sub)?total[est]?|sum|average|mean|summe|(ins)?gesamt|totaal|i alt)\b"
)


@dataclass(frozen=True)
class Table:
    """The rows that are neither empty nor comments. Each distinct cell is stored once."""

    words: np.ndarray  # the distinct cells; the first is ""
    cells: np.ndarray  # for each row and column, a position in `words`
    lines: np.ndarray  # each row's line in the file
    fields: np.ndarray  # how many cells each row was written with
    delimiter: str  # " " for any white space, "" in a workbook
    comments: list[str]  # those above the first row
    remarks: dict[int, str]  # every comment, by its line

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, rows: Any) -> "Table":
        return replace(
            self, cells=self.cells[rows], lines=self.lines[rows], fields=self.fields[rows]
        )

    @property
    def width(self) -> int:
        return self.cells.shape[1]

    def row(self, index: int) -> list[str]:
        """A row's cells, up to the last that is filled."""
        return list(self.words[np.trim_zeros(self.cells[index], "b")])

    def column(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        """A column's distinct cells, and for each row its position among them."""
        positions, distinct = pd.factorize(self.cells[:, index])
        return self.words[distinct], positions

    def under_header(self) -> "Table":
        """The rows below the first, without its repeats, as in files joined end to end."""
        again = np.flatnonzero(self.cells[:, 0] == self.cells[0, 0])
        again = again[(self.cells[again] == self.cells[0]).all(axis=1)]
        return self[np.delete(np.arange(len(self)), again)] if len(again) > 1 else self[1:]

    def commented_headers(self, width: int) -> list[list[str]]:
        """The comments that could name `width` columns, as SNAP and NumPy write a header."""
        mark = self.delimiter.strip() or None
        rows = [[x.strip() for x in line.lstrip("#% ").split(mark)] for line in self.comments]
        return [row for row in reversed(rows) if len(row) == width]

    def quote(self, index: int) -> str:
        return repr((self.delimiter or ", ").join(self.row(index))[:80])

    def refuse(self, wrong: Any, problem: str) -> None:
        """Raise for the first of the `wrong` rows, if there is one."""
        if wrong.any():
            raise damaged(self.lines[wrong.argmax()], f"{problem}: {self.quote(wrong.argmax())}.")

    def doubt(self, rows: Any, what: str, remedy: str) -> None:
        """Warn of the chosen `rows`, if there are any."""
        if rows.any():
            example = f"{self.quote(rows.argmax())} on line {self.lines[rows.argmax()]}"
            doubt(what, rows.sum(), "row", example, remedy)

    def cut_to(self, width: int, hint: str = "") -> "Table":
        """The first `width` columns, refusing a row that overflows them or cannot be lined up."""
        self.refuse(self.cells[:, width:].any(axis=1), f"more than {width} cells{hint}")
        if self.delimiter == " ":
            self.refuse(self.fields < width, f"fewer than {width} cells{hint}")
        padding = ((0, 0), (0, max(width - self.width, 0)))
        cells = self.cells[:, :width] if width <= self.width else np.pad(self.cells, padding)
        return replace(self, cells=cells)


@dataclass(frozen=True)
class Rows:
    """A table's rows as they were written, of any lengths, with all their cells in one line."""

    words: np.ndarray
    cells: np.ndarray
    lines: np.ndarray
    fields: np.ndarray
    delimiter: str
    comments: list[str]
    remarks: dict[int, str]

    @property
    def starts(self) -> np.ndarray:
        """Where each row begins among the cells."""
        return self.fields.cumsum() - self.fields

    def without(self, skip: int | list[int]) -> "Rows":
        """The rows below so many lines, or those on other lines than the listed ones."""
        listed = isinstance(skip, list)
        keep = ~np.isin(self.lines, skip) if listed else self.lines > skip
        if not (cells := self.cells[np.repeat(keep, self.fields)]).any():
            raise ValueError(
                f"there is nothing {'beside lines' if listed else 'below line'} {skip}."
            )
        return replace(self, cells=cells, lines=self.lines[keep], fields=self.fields[keep])

    @cached_property
    def table(self) -> Table:
        """The rows lined up, without empty ones and without empty columns at the sides."""
        fields, width = self.fields, int(self.fields.max())
        if len(fields) * width > 10 * len(self.cells) + 10**7:
            raise damaged(self.lines[fields.argmax()], f"{width:,} cells, far more than the rest.")
        if len(fields) * width == len(self.cells):
            cells = self.cells.reshape(-1, width)
        else:
            cells = np.zeros((len(fields), width), np.int32)
            cells[np.arange(width) < fields[:, None]] = self.cells
        used = np.flatnonzero([column.any() for column in cells.T])
        cells, fields = cells[:, used[0] : used[-1] + 1], fields - used[0] if used[0] else fields
        about = self.delimiter, self.comments, self.remarks
        table = Table(self.words, cells, self.lines, fields, *about)
        return table if cells[:, 0].all() else table[cells.any(axis=1)]


@lru_cache(2**12)
def simple(name: str) -> str:
    """A column's name without case, accents, punctuation or a unit in brackets."""
    letters = unicodedata.normalize("NFKD", re.sub(r"(?<=\w) ?[(\[].*", "", name).casefold())
    return "".join(filter(str.isalnum, letters))


def from_text(text: str, comment: re.Pattern[str] = COMMENT) -> Rows:
    """Split text on the delimiter that its first lines show."""
    text = _with_corner(text)
    filled = filter(None, map(str.strip, lines(text)))
    comments = list(itertools.takewhile(comment.match, filled))
    sample = (line for line in lines(text) if line.strip() and not comment.match(line.strip()))
    delimiter = _delimiter(list(itertools.islice(sample, 4 * HEAD)))
    start, tail = text.find("\n", 2**14) + 1, None
    if start and (numbers := _whole_numbers(text[start:], delimiter)) is not None:
        text, tail = text[:start], (text.count("\n", 0, start) + 1, numbers)
    remarks: dict[int, str] = {}
    return _coded(_split(text, delimiter, comment, remarks), delimiter, comments, remarks, tail)


def _with_corner(text: str) -> str:
    """R leaves its row numbers out of the header."""
    if by_r := re.match(r'("[^"\n]*"(?:[ \t]"[^"\n]*")+)\n("1"([ \t]).*)', text[:20_000]):
        above, below = (len(re.findall(r'"[^"]*"|\S+', line)) for line in by_r.group(1, 2))
        return f'""{by_r[3]}{text}' if below == above + 1 else text
    return text


def _whole_numbers(text: str, delimiter: str) -> np.ndarray | None:
    """Lines of nothing but plain whole numbers, as large files are, parsed at pandas' speed."""
    data = text.encode().rstrip(b"\n")
    if data.translate(None, b"0123456789\n" + delimiter.encode()):
        return None
    try:
        values = pd.read_csv(io.BytesIO(data), sep=delimiter, header=None, dtype=np.int64).values
    except (ValueError, OverflowError):
        return None
    # If the numbers account for every byte, there was no 007, empty line or doubled delimiter.
    powers = [10**n for n in range(1, len(str(values.max())))]
    length = 2 * values.size - 1 + sum(int((values >= power).sum()) for power in powers)
    return values if values.dtype == np.int64 and length == len(data) else None


def _delimiter(sample: list[str]) -> str:
    """The mark that splits most lines alike, or " " for white space."""
    sample = [re.sub(r'"[^"]*"', "q", line[:20_000]).strip(" ") for line in sample]

    spaced = re.compile(r"\S\s+\S").search  # a row of one word shows nothing

    def agreeing(mark: str | None, rows: list[str]) -> int:
        counts = Counter(len(row.split(mark)) for row in rows if len(row.strip().split(mark)) > 1)
        return max(counts.values(), default=0)

    sample = [re.sub(r"[ \t]+(?=[,;])|(?<=[,;])[ \t]+", " ", line) for line in sample]
    scores = {mark: agreeing(mark, sample) for mark in "\t;|,"}
    # Commas come last, and must win clearly: they also occur in numbers, names and titles.
    mark = next(mark for mark, score in scores.items() if score >= 0.7 * max(scores.values()))
    rows = list(itertools.dropwhile(lambda row: mark not in row, sample))
    if not scores[mark] or 2 * sum(mark not in row for row in rows if spaced(row)) > len(rows):
        return " "
    if agreeing(None, rows) < len(rows):
        return mark
    cells = [cell for row in rows for cell in row.split()]
    if mark == "\t":  # tabs and spaces may be mixed
        return " " if scores[mark] < len(rows) or all(map(is_number, cells)) else mark
    decimals = all(re.fullmatch(r"-?\d+,\d+", cell) for cell in cells if mark in cell)
    return " " if decimals else mark


def _split(
    text: str, delimiter: str, comment: re.Pattern[str], remarks: dict[int, str]
) -> Iterator[tuple[int, list[str]]]:
    numbered = enumerate(lines(text), 1)
    for number, line in numbered:
        bare = line.strip()
        if not bare:
            continue
        if not bare[0].isdigit() and comment.match(bare):
            remarks[number] = bare
            continue
        if '"' not in line:
            yield number, bare.split() if delimiter == " " else line.split(delimiter)
            continue
        # A quoted cell may go on over the next lines; a last lone quote shows that it never ended.
        line = bare.replace("\t", " ") if delimiter == " " else line
        last = ""
        rest = itertools.chain([line], (f"\n{(last := more)}" for _, more in numbered), ['\0"'])
        try:
            row = next(csv.reader(rest, delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            row = ["\0"]
        if row[-1].endswith("\0"):
            raise damaged(number, f"a quotation mark is never closed: {bare[:80]!r}.")
        if last and _lone_quotes(line, delimiter) & _lone_quotes(last, delimiter):
            raise damaged(number, f'write out what the ditto mark " stands for: {bare[:80]!r}.')
        yield number, row


def _lone_quotes(line: str, delimiter: str) -> set[tuple[int, int]]:
    """Where they stand, among how many cells. Two in one column would quote the rows between."""
    cells = line.split(None if delimiter == " " else delimiter)
    return {(n, len(cells)) for n, cell in enumerate(cells) if cell.strip() == '"'}


def from_workbook(
    data: bytes, sheet: str | None, comment: re.Pattern[str] = COMMENT
) -> Rows | None:
    """The sheet that is named, or else the only one with data; `None` if this is no workbook."""
    if not (data.startswith(b"PK\x03\x04") and re.search(rb"xl/workbook\w*\.xml", data)):
        return None
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {each.title: list(_sheet_rows(each)) for each in book.worksheets}
    except MemoryError:
        raise
    except Exception as error:  # openpyxl has no error type of its own
        raise ValueError(f"the workbook is damaged ({error}).") from None
    if sheet is None:
        tables = [
            name for name, rows in sheets.items() if any(sum(map(bool, r)) > 1 for _, r in rows)
        ]
        asides = re.compile("(?i)notes?$|read ?me|about|info$|meta|legend|nodes$|vertices|cover")
        tables = [name for name in tables if not asides.match(name)] or tables
        tables = [name for name in tables if re.match("(?i)edge|links$|data$", name)] or tables
        if len(tables) > 1:
            raise ValueError(f"choose one of its sheets with sheet=: {', '.join(tables)}.")
        sheet = next(iter(tables or sheets), "")
    if sheet not in sheets:
        raise ValueError(unknown("sheet", sheet, sheets))
    if all(not any(row[1:]) for _, row in sheets[sheet]):  # a CSV file opened into one column
        first = {number: row[0] for number, row in sheets[sheet]}
        text = "\n".join(first.get(n, "") for n in range(1, max(first, default=0) + 1))
        return from_text(text, comment)
    aside = re.compile(r"[#%] |[-=, ]+$")  # in a cell, #flu is a name
    joined = {n: ",".join(row).lstrip(", ") for n, row in sheets[sheet]}
    remarks = {n: x for n, x in joined.items() if aside.match(x) and comment.match(x)}
    return _coded([(n, row) for n, row in sheets[sheet] if n not in remarks], "", [], remarks)


def _sheet_rows(sheet: Any) -> Iterator[tuple[int, list[str]]]:
    sheet.reset_dimensions()  # some programs write a wrong size
    empty = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        # A cell that claims to lie far out is padded with empty ones, which the file does not hold.
        if number > 2**20 or (empty := empty + max(len(row) - 1000, 0)) > 10**7:
            raise ValueError("its cells lie too far out")
        if any(cells := [_cell_text(cell) for cell in row]):
            yield number, cells


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if type(value) in (int, float) and value % 1 == 0:
        padded = re.fullmatch("0+", cell.number_format or "")  # 7 shown as 007
        return str(int(value)).zfill(len(padded[0]) if padded else 0)
    if type(value) is float:  # a fourth decimal keeps 1.234 from being taken for thousands
        return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value))
    return "" if value is None else tidy(str(value))


def _coded(
    rows: Iterable[tuple[int, list[str]]],
    delimiter: str,
    comments: list[str],
    remarks: dict[int, str],
    tail: Any = None,
) -> Rows:
    """The numbered rows, and then a `tail` of numbers with the line that it starts on."""
    known: dict[str, int] = defaultdict(itertools.count().__next__)
    code = known.__getitem__
    code("")
    codes, numbers, counts = array("i"), array("i"), array("i")
    rows = iter(rows)
    while batch := dict(itertools.islice(rows, 100)):  # few enough not to wake the collector
        codes.fromlist(list(map(code, itertools.chain.from_iterable(batch.values()))))
        numbers.fromlist(list(batch))
        counts.fromlist(list(map(len, batch.values())))
    if tail is not None:
        first, values = tail
        positions, distinct = pd.factorize(values.ravel())
        coded = np.fromiter(map(code, map(str, distinct.tolist())), np.int32)
        codes.frombytes(coded[positions].tobytes())
        numbers.frombytes(np.arange(first, first + len(values), dtype=np.int32).tobytes())
        counts.extend(array("i", [values.shape[1]]) * len(values))
    trimmed, words = pd.factorize(np.array([word.strip() for word in known], dtype=object))
    fields, flat = np.asarray(counts), trimmed.astype(np.int32)[np.asarray(codes)]
    if not flat.any():
        raise ValueError("it holds only comments and empty rows (see comments=).")
    return Rows(words, flat, np.asarray(numbers), fields, delimiter, comments, remarks)
