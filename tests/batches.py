"""What the tests of batches share: a drifting series, exact comparison, and child processes."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np

import spectrakern as sk

MODEL = sk.SFGModel(1)
X = np.linspace(2800, 2900, 64)
START = {"nr_real": 0.3, "nr_imag": 0.1, "amplitude_1": 4.5, "center_1": 2851.0, "gamma_1": 6.5}
NOISE = 0.005


def centers(*shape):
    """Return the true centres of `series`, which tell its scans apart."""
    return np.linspace(2847, 2853, np.prod(shape)).reshape(shape)


def series(*shape, x=X):
    truth = START | {"amplitude_1": 5.0, "gamma_1": 6.0, "center_1": centers(*shape)}
    clean = MODEL.evaluate(x, truth)
    return clean + NOISE * np.random.default_rng(0).standard_normal(clean.shape)


def assert_same(fits, other):
    """Assert that two batches agree to the last bit, whatever their shapes."""
    for name, array in fits._out._asdict().items():
        np.testing.assert_array_equal(array, getattr(other._out, name), err_msg=name)


class Watched:
    """An array that can only be sliced, and that calls `on_read` with each slice's result."""

    def __init__(self, array, on_read, chunks=None):
        self._array, self._on_read, self.chunks = array, on_read, chunks
        self.shape, self.dtype, self.ndim = array.shape, array.dtype, array.ndim

    def __getitem__(self, index):
        self._on_read(self._array[index])
        return self._array[index]


def child(code, *arguments):
    """Start Python on `code`, which may use the names of this module and ``sys.argv``."""
    path = os.pathsep.join(filter(None, [str(Path(__file__).parent), os.getenv("PYTHONPATH")]))
    return subprocess.Popen(
        [sys.executable, "-c", f"from batches import *\n{textwrap.dedent(code)}", *arguments],
        env=os.environ | {"PYTHONPATH": path},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )
