"""Packing, encodings, workbooks, and the limits on size."""

import bz2
import gzip
import io
import lzma
import pickle
import subprocess
import sys
import zipfile

import openpyxl
import pytest

import epicore as ec

TEXT = "from,to\nИван,Ольга\n"


def zipped(data, names=("a.csv",)):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, data)
    return buffer.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_packed_files(write, pack):
    data = pack(TEXT.encode())
    assert ec.read_layer(write(data)).nodes == ["Иван", "Ольга"]
    with pytest.raises(ValueError, match="cut short"):
        ec.read_layer(write(data[:-9]))


def test_utf_8_wins_where_it_could_be_western_too(write):
    text = "source,target,start,end\n妨澈崔焙,Bob,2020-03-13 09:00,2020-03-13 11:00\n"
    text += "Bob,Cy,2020-03-13 10:00,2020-03-13 10:30\n"
    assert ec.read_layer(write(text.encode())).nodes == ["Bob", "Cy", "妨澈崔焙"]


def test_a_named_encoding(write):
    path = write(TEXT.encode("cp1251"))
    assert ec.read_layer(path, encoding="cp1251").nodes == ["Иван", "Ольга"]
    for wrong in ("utf-8", "klingon"):
        with pytest.raises(ValueError, match=f"encoding='{wrong}' does not read it"):
            ec.read_layer(path, encoding=wrong)


@pytest.mark.parametrize("read", [ec.read_layer, ec.read_cases])
def test_what_is_no_table(write, tmp_path, read):
    for source, message in [
        (write(pickle.dumps([(1, 2)]), "edges.pkl"), "binary format"),
        (write(zipped("1 2", "ab"), "two.zip"), "holds 2 files"),
        (write(zipped("", ["mimetype"]), "x.ods"), "as a workbook"),
        (tmp_path / "edge.pkl", "Did you mean 'edges.pkl'"),
        (tmp_path, "folder"),
        ([(1, 2)], "path or a DataFrame"),
    ]:
        with pytest.raises(ValueError, match=message):
            read(source)


def test_a_workbooks_sheets(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "x.xlsx"
    book.active.append(["Read me first"])
    for title, row in [("May", [1, 2]), ("June", [2.0, "x"])]:
        sheet = book.create_sheet(title)
        sheet.append(["from", "to"])
        sheet.append(row)
    book.save(path)
    with pytest.raises(ValueError, match="sheet='May': May, June"):
        ec.read_layer(path)
    assert ec.read_layer(path, sheet="June").nodes == ["2", "x"]
    sheet["XFD1048576"] = 1
    book.save(path)
    with pytest.raises(ValueError, match="too far apart"):
        ec.read_layer(path, sheet="June")


def test_a_file_that_unpacks_past_the_limit(write):
    with pytest.raises(ValueError, match="unpacks to more than 32 MiB"):
        ec.read_layer(write(zipped(bytes(2**25), ["[Content_Types].xml", "xl/workbook.xml"])))
    with pytest.raises(ValueError, match="unpacks to more than 256 MiB"):
        ec.read_layer(write(gzip.compress(bytes(2**24)) * 17))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_a_refusal_under_a_memory_cap(write):
    script = """
import resource, sys
from epicore import read_layer
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**27, -1))
for path in sys.argv[1:]:
    try:
        read_layer(path)
    except ValueError as error:
        print(error)
"""
    paths = write(gzip.compress(b"1 2\n" * 2**22) * 8), write("*Vertices 1900000\n", "x.net")
    said = subprocess.check_output([sys.executable, "-c", script, *paths], text=True)
    assert said.count("of memory that this process may still use") == 2
