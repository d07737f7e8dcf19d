"""Fits beside an earlier release, whose Python is named by SPECTRAKERN_RELEASE_PYTHON.

Both run the same script, each in a process of its own, and take turns.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from release_work import SEARCHES, WORK

RELEASE = os.environ.get("SPECTRAKERN_RELEASE_PYTHON")
ROUNDS = 15

pytestmark = pytest.mark.skipif(not RELEASE, reason="SPECTRAKERN_RELEASE_PYTHON is not set")


def start_worker(python, environment):
    return subprocess.Popen(
        [python, Path(__file__).with_name("release_work.py")],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=environment | {"OPENBLAS_NUM_THREADS": "1"},
    )


@pytest.fixture(scope="module")
def workers():
    isolated = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    ours, theirs = start_worker(sys.executable, dict(os.environ)), start_worker(RELEASE, isolated)
    with ours, theirs:
        yield ours, theirs


def ask(worker, name, details=False):
    print(json.dumps([name, details]), file=worker.stdin, flush=True)
    return json.loads(worker.stdout.readline())


@pytest.mark.parametrize("name", WORK)
def test_batch(workers, add_row, name):
    (_, chi2, values, errors), (_, *released) = (ask(worker, name, True) for worker in workers)
    assert_allclose(chi2, released[0], rtol=1e-8)
    assert (abs(np.subtract(values, released[1])) <= 0.01 * np.array(errors)).all()
    # In a few noisy scans the errors move by 2e-4 within the tolerance at which either fit stops.
    assert np.isclose(errors, released[2], rtol=1e-4, atol=0).mean() > 0.998
    assert_allclose(errors, released[2], rtol=1e-3)
    times = [[ask(worker, name)[0] for worker in workers] for _ in range(ROUNDS)]
    ours, theirs = np.min(times, axis=0)
    add_row(f"{name}: fit", ours, "version 0.1", theirs)


@pytest.mark.parametrize("name", SEARCHES)
def test_search(workers, add_row, name):
    found = [[ask(worker, name) for worker in workers] for _ in range(ROUNDS // 3)]
    (ours, chi2), (theirs, released) = np.min(found, axis=0)
    assert chi2 <= released * (1 + 1e-6)
    add_row(f"{name}, with no start", ours, "version 0.1", theirs)
