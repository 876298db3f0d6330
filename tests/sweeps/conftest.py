import logging

import pytest
from sweeps.calls import start_cluster

from epicore.solvers.mean_field import solver as mean_field
from epicore.sweeps import scheduling, store


@pytest.fixture(scope="package")
def client():
    """Two worker processes of two threads each, and their scheduler."""
    with start_cluster(n_workers=2, threads_per_worker=2, silence_logs=logging.CRITICAL) as client:
        yield client


@pytest.fixture
def small_pieces(monkeypatch):
    """The smallest tasks, and chunks that hold a few points and end elsewhere than they do."""
    monkeypatch.setattr(scheduling, "MOST_SECONDS", 0)
    monkeypatch.setattr(mean_field, "UNKNOWNS", 64)
    monkeypatch.setattr(store, "CHUNK_CELLS", 7)
