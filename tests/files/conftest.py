import warnings

import pytest


@pytest.fixture(autouse=True)
def nothing_is_read_with_a_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        yield


@pytest.fixture
def write(tmp_path):
    """Save text (as UTF-8, line ends untouched) or bytes, and give the path."""

    def write(content, name="file.txt"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
