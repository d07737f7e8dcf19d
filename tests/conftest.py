import os
import signal

import pytest
from hypothesis import settings

from spectrakern import _kernels

os.environ.setdefault("MPLBACKEND", "agg")
# For the workers of `pytest -n`, which fill the cores already and only lose by further threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.register_profile("thorough", deadline=None, max_examples=500, database=None)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "seeded"))


@pytest.fixture(autouse=True, scope="session")
def ctrl_c_is_heard():
    """A shell's background job ignores SIGINT, and so would the tests that send it."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(params=_kernels.AVAILABLE)
def isa(request):
    """Run the test once on each instruction set that this machine has."""
    with _kernels.using(request.param):
        yield request.param
