import gc
import os

# Two test processes share the machine, and BLAS threads would only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

import moed
from moed.cli.main import app

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Full collections would scan the millions of objects of the imported libraries, again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def ieee30():
    return moed.load("ieee30")


@pytest.fixture(scope="session")
def deal(ieee30):
    return moed.compromise(ieee30)


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs a command in an empty folder. An uncaught error fails the test."""
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
