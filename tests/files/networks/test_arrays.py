"""Binary files, and files that claim or unpack to more than they should."""

import gzip
import io
import pickle
import subprocess
import sys
import zipfile

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io
from files.networks.arcs import arcs, expected, weights
from scipy import sparse

import epicore as ec

pytestmark = pytest.mark.filterwarnings("error")
PATH, ARC = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]]), np.eye(3, k=2)


def saved(save, *args, **options):
    save(stream := io.BytesIO(), *args, **options)
    return stream.getvalue()


def cells(*matrices):
    array = np.empty(len(matrices), object)
    array[:] = [sparse.csc_array(matrix) for matrix in matrices]
    return array


@pytest.mark.parametrize(
    ("variables", "names"),
    [
        ({"A": PATH > 0, "B": ARC, "xy": np.ones((3, 2)), "title": "ours"}, "A, B"),
        ({"net": {"A": PATH, "B": ARC}}, "net.A, net.B"),
        ({"A": cells(PATH, ARC)}, "A 1, A 2"),
        ({"A": np.dstack([PATH, ARC])}, "A 1, A 2"),
    ],
)
def test_one_of_matlabs_matrices_is_chosen(write, variables, names):
    path = write(saved(scipy.io.savemat, variables))
    with pytest.raises(ValueError, match=f"layer=: {names}"):
        ec.read_layer(path)
    found = [arcs(ec.read_layer(path, layer=name)) for name in names.split(", ")]
    assert found == [expected("1-2 2-3"), expected("1>3")]


def test_numpys_files(write):
    assert arcs(ec.read_layer(write(saved(np.savez, a=PATH, b=ARC)), layer="b")) == expected("0>2")
    assert arcs(ec.read_layer(write(gzip.compress(saved(np.save, PATH))))) == expected("0-1 1-2")
    pairs = np.array([[5, 6], [6, 7], [7, 8], [8, 10**6]])
    for array in (pairs, pairs.T, pairs.astype(float)):
        assert arcs(ec.read_layer(write(saved(np.save, array)))) == expected(
            "5-6 6-7 7-8 8-1000000"
        )


def test_a_list_of_edges_beside_a_square_of_something_else(write):
    path = write(saved(scipy.io.savemat, {"rates": np.eye(2), "links": [[1, 2], [2, 3], [3, 4]]}))
    assert arcs(ec.read_layer(path, layer="links")) == expected("1-2 2-3 3-4")
    path = write(saved(np.savez, rates=PATH, links=[[1, 2], [2, 3], [3, 4], [4, 5]]))
    with pytest.warns(UserWarning, match="1 list, such as 'links'"):
        ec.read_layer(path)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("it was unpickled",)


HUGE = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
OUTSIDE = dict(format="csr", shape=(2, 2), data=[1.0], indices=[10**9], indptr=[0, 1, 1])
CLAIM = saved(scipy.io.savemat, {"A": np.ones((7, 7))}).replace(b"\7\0\0\0" * 2, b"\0\0\1\0" * 2)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (saved(np.save, np.array([Trap()])), "pickled"),
        (saved(np.savez, a=np.array([Trap()])), "pickled"),
        (pickle.dumps(Trap()), "pickle"),
        (saved(np.lib.format.write_array_header_1_0, HUGE), "claims"),
        (saved(sparse.save_npz, sparse.coo_array((5 * 10**7, 5 * 10**7))), "claims"),
        (saved(np.savez, **OUTSIDE), "cannot be read"),
        (CLAIM, "claims"),
        (saved(scipy.io.savemat, {"A": np.ones((7, 7))})[:-50], "cannot be read"),
        (saved(np.save, np.ones((5, 7))), "5 by 7"),
        (saved(np.save, np.full((9, 2), 0.5)), "9 by 2"),
        (saved(np.save, PATH * np.nan), "NaN"),
        (saved(lambda stream: h5py.File(stream, "w").close()), "HDF5"),
        (b"MATLAB 7.3 MAT-file" + bytes(200), "-v7"),
        (b"PAR1\x15\x04\x15", "Parquet"),
        (gzip.compress(b"RDX3\nX\n\0\0\0\3"), "R, Stata"),
        (np.arange(500, dtype=np.int16).tobytes(), "binary"),
        (np.random.default_rng(1).bytes(3000), "binary"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_binary_file_that_is_not_read_is_named(write, content, message):
    with pytest.raises(ValueError, match=message) as caught:
        ec.read_layer(write(content))
    assert "encoding" not in str(caught.value)


def workbook(change):
    book = openpyxl.Workbook()
    book.active.append(["a", "b"])
    plain, packed = zipfile.ZipFile(io.BytesIO(saved(book.save))), io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name in plain.namelist():
            archive.writestr(
                name, change(plain.read(name)) if "sheet1" in name else plain.read(name)
            )
    return packed.getvalue()


def test_a_workbook_that_holds_far_more_than_it_seems(write):
    with pytest.raises(ValueError, match="unpacks to more"):
        ec.read_cases(write(workbook(lambda xml: xml + b" " * 2**26)))
    with pytest.raises(ValueError, match="too far out"):
        ec.read_layer(
            write(workbook(lambda xml: xml.replace(b'<row r="1"', b'<row r="9999999999"')))
        )


LIMITED = """
import resource, sys
from epicore import read_layer
limit = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize() + 2**27
resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
for path in sys.argv[1:]:
    try:
        read_layer(path)
    except ValueError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_limit_on_memory_is_named(write):
    files = write("*Vertices 1500000\n", "a"), write(gzip.compress(b"1 2\n" * 2**18) * 200, "b")
    run = subprocess.run([sys.executable, "-c", LIMITED, *files], capture_output=True, text=True)
    assert run.stdout.count("of memory that this process may still use") == 2, run.stderr


@pytest.mark.parametrize(("field", "entry"), [("pattern", "1 2"), ("real", "1 2 0.5")])
def test_numbers_that_matrix_market_does_not_announce_are_not_dropped_unseen(write, field, entry):
    path = write(f"%%MatrixMarket matrix coordinate {field} general\n3 3 1\n{entry} 7\n")
    with pytest.warns(UserWarning, match=f"1 row, such as '{entry} 7'"):
        assert ec.read_layer(path).edges == 1


@pytest.mark.filterwarnings("error")
def test_a_comment_is_no_part_of_matrix_markets_first_line(write):
    path = write("%%MatrixMarket matrix coordinate real general\n% a pattern\n3 3 1\n1 2 0.5\n")
    assert ec.read_layer(path).adjacency(weighted=True).sum() == 0.5


def test_repeated_entries_of_a_sparse_matrix_add_up_as_in_scipy(tmp_path):
    matrix = sparse.coo_array(([0.25, 0.5], ([0, 0], [1, 1])), shape=(2, 2))
    sparse.save_npz(tmp_path / "ties.npz", matrix)
    assert weights(ec.read_layer(tmp_path / "ties.npz")) == {("0", "1"): 0.75}


def test_three_weighted_edges_are_square_too(tmp_path):
    np.save(path := tmp_path / "edges.npy", [[1, 2, 0.5], [2, 3, 0.25], [3, 4, 1]])
    with pytest.warns(UserWarning, match="each row may be an edge: 3 rows.*matrix="):
        ec.read_layer(path)
    assert arcs(ec.read_layer(path, matrix=False)) == expected("1-2 2-3 3-4")
    assert arcs(ec.read_layer(path, matrix=True)) == expected("0-1 0-2 1-2")
