"""What the tests and the benchmarks share."""

import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def measured():
    """The folder of other people's measurements, which is not part of the project."""
    beside = Path(__file__).resolve().parents[1] / "shared" / "data"
    folder = Path(os.environ.get("SPECTRAKERN_DATA", beside))
    if not folder.is_dir():
        pytest.skip("no measured data: set SPECTRAKERN_DATA")
    return folder
