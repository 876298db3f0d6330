"""From a file to clean text, whatever its compression, encoding and line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from epicore.errors import unknown, warn
from epicore.machine import require_memory
from epicore.text import counted

MAX_BYTES = 4 * 2**30
MAX_EXPANSION = 500  # text compresses about tenfold, and a run of zeros a thousandfold
COPIES = 4  # of a file that are in memory at once, at the least
STREAMS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, rb"BZh\d1AY": bz2.open, b"\xfd7zXZ": lzma.open}
BINARY = {
    "an old Excel workbook (.xls)": rb"\xd0\xcf\x11\xe0",
    "a zipped document (.ods, .xlsb, .npz)": rb"PK\x03\x04",
    "a Python pickle, which could run any code": rb"\x80[\x02-\x05]|ccopy_reg\n|\([dl]p0\n",
    "HDF5, NetCDF or MATLAB's -v7.3 (its -v7 holds a network)": rb"\x89HDF|CDF[\x01\x02]|MATLAB 7",
    "a NumPy or MATLAB array": rb"\x93NUMPY|MATLAB 5",
    "Parquet, Arrow or SQLite": rb"PAR1\x15|ARROW1\0|FEA1\0|SQLite format",
    "R, Stata or SPSS data": rb"RD[AX]\d\n|X\n\0\0|<stata_dta>|\$FL[23]",
    "graph-tool's .gt": rb"\xe2\x9b\xbe gt",
    "a PDF or an image": rb"%PDF-|\x89PNG|\xff\xd8\xff",
    "a tar, 7z, RAR or Zstandard archive": rb"(?s).{257}ustar[ \0]|7z\xbc|Rar!\x1a|\(\xb5/\xfd",
}
MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
    (codecs.BOM_UTF8,): "utf-8",
}
CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1258), 874, 932, 936, 949, 950, 850)]
# Signs that text is not Western: a symbol within a word, or a word of accented letters only.
GARBLED = re.compile(
    r"[A-Za-z][£¥¹³¼¾¿¡¢¤¦¨¬¯±¸×÷ƒ†‡ˆ‰‹›˜‚„][a-z]|\b[a-z]+[A-ZÀ-Þ]?[ŽŠŸ]|[£¥¯¼ƒ][a-z]{2}"
    r"|[a-z]{2}[³¹¾‚](?!\w)|[^\x00-\x7f]{4}|(?<![A-Za-z])[À-ÿ]{3}(?![A-Za-z])|\ufffd"
)
DOUBTS: ContextVar[list[str]] = ContextVar("doubts")  # about the file that is being read


class MissingFile(FileNotFoundError, ValueError):
    """No file is at that path: bad input, like any other."""


def damaged(line: int, problem: str) -> ValueError:
    return ValueError(f"line {line}: {problem}" if line else problem)


def doubt(what: str, count: int, noun: str, example: str, remedy: str) -> None:
    """Have the file's warning say what was left out, merged or guessed, and how to change that."""
    DOUBTS.get().append(f"{what}: {counted(int(count), noun)}, such as {example}. {remedy}")


class Reading:
    """Checks that a file is there, names it in any error, and gives its doubts as one warning."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        if not isinstance(path, str | os.PathLike):
            raise ValueError(f"Expected the path of a file, not {type(path).__name__}.")
        self.file = file = Path(path).expanduser()
        if file.is_dir():
            raise ValueError(f"{file} is a folder: name a file in it.")
        if not file.exists():
            beside = sorted(os.listdir(file.parent)) if file.parent.is_dir() else []
            raise MissingFile(f"{file} does not exist. {unknown('file', file.name, beside)}")

    def __enter__(self) -> Path:
        self._token = DOUBTS.set([])
        return self.file

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        doubts = DOUBTS.get()
        DOUBTS.reset(self._token)
        if isinstance(error, MemoryError):
            error = ValueError("it is too large for the memory that this process may use.")
        if isinstance(error, ValueError):
            # What was guessed on the way may be the cause.
            raise ValueError("\n".join([f"{self.file}: {error}", *doubts])) from None
        if doubts and error is None:
            warn(f"{self.file.name}: " + "\n".join(doubts))


def read_bytes(path: Path) -> bytes:
    """The file's bytes, out of gzip, bzip2, xz and then a zip archive of one file."""
    size = path.stat().st_size
    limit = min(MAX_BYTES, max(2**28, MAX_EXPANSION * size))

    def allow(n_bytes: int) -> None:
        if n_bytes > limit:
            raise ValueError(f"it unpacks to more than {limit >> 20:,} MiB, the limit for it.")
        require_memory(COPIES * n_bytes, "unpacking and reading it")

    def unpack(stream: Any) -> bytes:
        unpacked = io.BytesIO()
        while unpacked.write(stream.read(2**22)):
            allow(unpacked.tell())
        return unpacked.getvalue()

    allow(size)
    data = path.read_bytes()
    try:
        for mark, opener in STREAMS.items():
            data = unpack(opener(io.BytesIO(data))) if re.match(mark, data) else data
        if not data.startswith(b"PK\x03\x04"):
            return data
        archive = zipfile.ZipFile(io.BytesIO(data))
        names = [name for name in archive.namelist() if not re.search("^__MACOSX|/$", name)]
        if document := {"[Content_Types].xml", "mimetype"} & set(names):
            limit = min(limit, max(2**25, 100 * size))  # its XML is slow to read, and packs less
        allow(sum(member.file_size for member in archive.infolist()))
        if document or all(name.endswith(".npy") for name in names):
            return data
        if len(names) != 1:
            raise ValueError(f"this archive holds {len(names)} files: unpack it and name one.")
        return unpack(archive.open(names[0]))
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as why:
        raise ValueError(f"the compressed file is damaged or cut short ({why}).") from None


def decode(data: bytes, encoding: str | None) -> str:
    """The text, with plain line ends and one spelling of each accented letter."""
    for name, mark in BINARY.items():
        if re.match(mark, data):
            raise ValueError(f"this binary format is not read: {name}. Save it as CSV or .xlsx.")
    encoding = encoding or _marked_encoding(data)
    try:
        start = data[: 2**16].decode(encoding or "latin-1", "replace")
        if control := re.search(r"\0|[\x01-\x08](?s:.{0,99}[\x01-\x08\x0e-\x19]){2}", start):
            raise damaged(start.count("\n", 0, control.start()) + 1, "binary data, not text.")
        text = data.decode(encoding := encoding or _unmarked_encoding(data))
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}.") from None
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(str(encoding), "replace").count("\n") + 1
        raise damaged(line, f"this is not {encoding} text; encoding= names another.") from None
    if "\r" in text:
        text = re.sub("\r+\n|\r", "\n", text) if "\r\r" in text else text.replace("\r\n", "\n")
        text = text.replace("\r", "\n")
    if not text.isascii():
        text = tidy(re.sub("[\x85\u2028\u2029]", "\n", text))
    text = text.rstrip("\x1a")  # the end-of-file mark of DOS
    if "\0" in text:
        raise damaged(text.count("\n", 0, text.index("\0")) + 1, "binary data, not text.")
    if not text or text.isspace():
        raise ValueError("the file is empty.")
    return text


def tidy(text: str) -> str:
    """The text without the differences that cannot be seen."""
    text = re.sub("[\ufeff\u200b\u200e\u200f]", "", unicodedata.normalize("NFC", text))
    return re.sub("[\xa0\u2007\u2009\u202f]", " ", text)


def folded(name: str) -> str:
    """What names that look alike have in common: Bob, BOB and "Bob."."""
    letters = unicodedata.normalize("NFKC", name).casefold().replace("’", "'")
    return " ".join(letters.rstrip(".").split())


def _marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of UTF-16."""
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    wide = abs(odd - even) > len(data[:4096]) / 10
    unmarked = ("utf-16-le" if odd > even else "utf-16-be") if wide else None
    return next((name for marks, name in MARKS.items() if data.startswith(marks)), unmarked)


def _unmarked_encoding(data: bytes) -> str:
    if data.isascii():
        return "utf-8"
    text = data.decode(errors="replace")
    wrong = text.count("\ufffd") - data.count("\ufffd".encode())
    foreign = len(text) - len(text.encode("ascii", "ignore"))
    # A stray byte among accented letters that are good UTF-8 is damage, not another encoding.
    if not wrong or wrong <= len(re.findall("[À-ſ]", text)) or 5 * wrong < foreign:
        return "utf-8"
    if declared := re.match(rb"\s*<\?xml[^>]*encoding=[\"'](?!(?i:utf))([\w-]+)", data):
        return declared[1].decode()
    accented = [line for line in data.splitlines() if not line.isascii()]
    sample = b"\n".join(accented[:2000])
    encoding = "cp1252"  # by far the commonest, and detectors mistake short lists of names
    if GARBLED.search(sample.decode(encoding, "replace")):
        from charset_normalizer import from_bytes

        best = from_bytes(sample, cp_isolation=[*CODE_PAGES, "mac_roman"]).best()
        if best is None:
            raise ValueError("its encoding cannot be told: pass encoding=, or save it as UTF-8.")
        encoding = best.encoding
    # Nothing hangs on a comment, or on a hard space.
    if named := [x for x in accented if not re.match(rb"[#%] |[\0-\x7f\xa0]*$", x)]:
        example = repr(named[0].decode(encoding, "replace")[:80])
        remedy = "Pass encoding= to confirm that, or to name another."
        doubt(f"Not UTF-8, and read as {encoding}", len(named), "line", example, remedy)
    return encoding


def lines(text: str) -> Iterator[str]:
    """The lines one by one, without holding them all."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + 2**16)
        end = len(text) if end < 0 else end
        yield from text[start:end].split("\n")
        start = end + 1
