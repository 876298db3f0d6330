"""From a path to bytes, and from bytes to text."""

import bz2
import gzip
import io
import lzma
import os
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, TypeAlias

import charset_normalizer
import pandas as pd

from epicore.errors import unknown
from epicore.machine import require_memory, within_memory

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
MAX_BYTES = 4 * 2**30
MAX_EXPANSION = 500  # text compresses about tenfold, and a run of zeros a thousandfold
COPIES = 4  # of a file that are in memory at once, at the least
STREAMS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, rb"BZh\d1AY": bz2.open, b"\xfd7zXZ": lzma.open}
ZIP = b"PK\x03\x04"


class MissingFile(FileNotFoundError, ValueError):
    """No file is at that path: bad input, like any other."""


def damaged(line: int, problem: str) -> ValueError:
    return ValueError(f"line {line}: {problem}" if line else problem)


@contextmanager
def reading(source: Source) -> Iterator[Path | pd.DataFrame]:
    """Checks that a file is there, and names it in any error."""
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        raise ValueError(f"Expected a file's path or a DataFrame, not {type(source).__name__}.")
    found = source if isinstance(source, pd.DataFrame) else Path(source).expanduser()
    if isinstance(found, Path) and found.is_dir():
        raise ValueError(f"{found} is a folder: name a file in it.")
    if isinstance(found, Path) and not found.exists():
        beside = sorted(os.listdir(found.parent)) if found.parent.is_dir() else []
        raise MissingFile(f"{found} does not exist. {unknown('file', found.name, beside)}")
    try:
        with within_memory("it"):
            yield found
    except ValueError as error:
        name = found if isinstance(found, Path) else "The DataFrame"
        raise ValueError(f"{name}: {error}") from None


def read_bytes(path: Path) -> bytes:
    """The file's bytes, out of gzip, bzip2, xz, or a zip archive of one file."""
    size = path.stat().st_size
    limit = min(MAX_BYTES, max(2**28, MAX_EXPANSION * size))

    def allow(n_bytes: int) -> None:
        if n_bytes > limit:
            raise ValueError(f"it unpacks to more than {limit >> 20:,} MiB, the limit for it.")
        require_memory(COPIES * n_bytes, "unpacking and reading it")

    def unpack(stream: IO[bytes]) -> bytes:
        unpacked = io.BytesIO()
        while unpacked.write(stream.read(2**22)):
            allow(unpacked.tell())
        return unpacked.getvalue()

    allow(size)
    data = path.read_bytes()
    try:
        for mark, opener in STREAMS.items():
            data = unpack(opener(io.BytesIO(data))) if re.match(mark, data) else data
        if not data.startswith(ZIP):
            return data
        archive = zipfile.ZipFile(io.BytesIO(data))
        names = [name for name in archive.namelist() if not re.search("^__MACOSX|/$", name)]
        if workbook := {"[Content_Types].xml", "mimetype"} & set(names):
            limit = min(limit, max(2**25, 100 * size))  # its XML is slow to read, and packs less
        allow(sum(member.file_size for member in archive.infolist()))
        if workbook or all(name.endswith(".npy") for name in names):
            return data
        if len(names) != 1:
            raise ValueError(f"this archive holds {len(names)} files: unpack it and name one.")
        return unpack(archive.open(names[0]))
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as why:
        raise ValueError(f"the compressed file is damaged or cut short ({why}).") from None


def decode(data: bytes, encoding: str | None) -> str:
    """The text, with plain line ends."""
    try:
        text = data.decode(encoding) if encoding else _detected(data)
    except (LookupError, UnicodeDecodeError) as why:
        raise ValueError(f"encoding={encoding!r} does not read it: {why}.") from None
    if text is None or "\0" in text:
        raise ValueError(
            "it is not text in UTF-8, UTF-16 or cp1252. Name another, as in encoding='cp1251'. If "
            "it is a binary format (a pickle, HDF5, Parquet, R's data), load it with its own "
            "library and pass the DataFrame."
        )
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text or text.isspace():
        raise ValueError("the file is empty.")
    return tidy(text).rstrip("\x1a")  # the end-of-file mark of DOS


def _detected(data: bytes) -> str | None:
    matches = charset_normalizer.from_bytes(data, cp_isolation=["utf_8", "utf_16", "cp1252"])
    # Text is hardly ever valid UTF-8 by chance, though cp1252 may score better on a rare name.
    best = min(matches, key=lambda match: match.encoding != "utf_8", default=None)
    return None if best is None else str(best)


def tidy(text: str) -> str:
    """The text without the differences that cannot be seen."""
    if text.isascii():
        return text
    text = re.sub("[\ufeff\u200b\u200e\u200f]", "", unicodedata.normalize("NFC", text))
    return re.sub("[\xa0\u2007\u2009\u202f]", " ", text)


def lines(text: str) -> Iterator[str]:
    """The lines one by one, without holding them all."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + 2**16)
        end = len(text) if end < 0 else end
        yield from text[start:end].split("\n")
        start = end + 1
