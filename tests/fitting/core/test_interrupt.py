"""Ctrl-C reaches compiled code, and the searches that call it."""

import _thread
import threading
import time

import numpy as np
import pytest
from models import sfg

from spectrakern.fitting._core.interrupt import LONG_WORK, cancellable, interruptible


def test_ctrl_c_raises_the_flag_of_long_work():
    seen = threading.Event()

    def call(flag):
        _thread.interrupt_main()
        for _ in range(3000):
            if flag[0]:
                return seen.set()
            time.sleep(0.01)

    with pytest.raises(KeyboardInterrupt):
        interruptible(call, LONG_WORK)
    assert seen.wait(30)


def test_short_work_needs_no_flag():
    assert interruptible(lambda flag: flag, LONG_WORK / 2) is None


@pytest.mark.parametrize("backend", ["compiled", "numpy"])
@pytest.mark.parametrize("method", ["fit", "fit_auto"])
def test_a_raised_flag_unwinds_a_search(backend, method):
    model, x, _ = example = sfg(backend=backend)
    fits = []
    with cancellable(np.ones(1, np.intc)):
        fits.append(getattr(model, method)(x, example.noisy()))
    assert not fits
