"""Every model on each instruction set, and on two threads against one."""

import numpy as np
import pytest
import test_atr as atr
import test_fabry_perot as fabry_perot
import test_nmr_lines as nmr
from sfg_peers import by_scipy, problem
from test_sfg import CASES
from work import batch, loop

from spectrakern import _kernels

MODELS = [*CASES.values(), "ATR", "Fabry–Perot", "NMR lines"]


def work_of(name, count):
    """Return the model, x, scans and start, and SciPy's fit of one scan."""
    if name == "ATR":
        scans, start = atr.problem(count)
        return (atr.MODEL, atr.X, scans, start), lambda y: atr.by_scipy(y, start)
    if name == "Fabry–Perot":
        module = fabry_perot
        return (module.MODEL, module.X, module.scans(count), module.START), module.minpack
    if name == "NMR lines":
        return (nmr.MODEL, nmr.X, nmr.scans(count), nmr.START), nmr.by_scipy
    case = next(case for case, label in CASES.items() if label == name)
    _, x, _, start = work = problem(case, scans=count)
    return work, lambda y: by_scipy(x, y, start, case)


@pytest.mark.parametrize("isa", _kernels.AVAILABLE)
@pytest.mark.parametrize("name", MODELS)
def test_instruction_set(compare, name, isa):
    work, scipy_fit = work_of(name, 1000)
    with _kernels.using(isa):
        ours, chi2 = batch(*work)
        compare(f"{name}: fit, {isa}", ours, {"SciPy": loop(scipy_fit, work[2], chi2, 20)}, 15)


@pytest.mark.parametrize("name", MODELS)
def test_threads(compare, name):
    work, _ = work_of(name, 10_000)
    (two, chi2), (one, same) = (batch(*work, threads) for threads in (2, 1))
    assert np.array_equal(chi2, same)
    compare(f"{name}: fit, two threads", two, {"one thread": one}, rounds=7)
