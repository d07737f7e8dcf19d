import numpy as np
import pytest
from models import EXAMPLES
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit

import spectrakern as sk
from spectrakern.integrations import to_curve_fit

# MINPACK's defaults end on a short step, which in a flat valley can be far from the minimum.
TIGHT = {"ftol": 1e-13, "xtol": 1e-13}


@pytest.mark.parametrize("name", EXAMPLES)
def test_curve_fit_reaches_our_fit(name):
    example = EXAMPLES[name]
    model, x, truth = example
    origin = {name: value for name, value in truth.items() if name == "baseline_origin"}
    y, adapted = example.noisy(noise=0.002), to_curve_fit(model, fixed=origin)
    fit = model.fit(x, y, truth)
    stacked = np.append(y.real, y.imag) if np.iscomplexobj(y) else y
    best, covariance = curve_fit(
        adapted.function, x, stacked, adapted.pack(truth), jac=adapted.jacobian, **TIGHT
    )
    errors = adapted.pack(fit.errors)
    assert (abs(best - adapted.pack(fit.values)) < 0.02 * errors).all()
    assert_allclose(np.sqrt(covariance.diagonal()), errors, rtol=0.02)


@pytest.mark.parametrize("bounded", [False, True])
def test_constraints_leave_only_the_free_parameters(bounded):
    example = EXAMPLES["sfg-Aa"]
    model, x, truth = example
    keywords = {
        "fixed": {"nr_imag": 0.1},
        "free": ["background"],
        "tie": {"gamma_2": ("gamma_1", 0.5, 2.0)},
        "bounds": {"gamma_3": (1, 7.5)} if bounded else None,
    }
    adapted, start = to_curve_fit(model, **keywords), truth | {"gamma_3": 7, "background": 0}
    assert set(model.parameter_names) - set(adapted.names) == {"nr_imag", "gamma_2"}
    y, p0 = example.noisy(), adapted.pack(start)
    best, _ = curve_fit(adapted.function, x, y, p0, jac=adapted.jacobian, bounds=adapted.bounds)
    expected = model.fit(x, y, start, **keywords).values
    assert adapted.unpack(best) == pytest.approx(expected, rel=1e-3, abs=1e-5)


def test_the_function_is_nan_outside_the_bounds():
    adapted = to_curve_fit(sk.SFGModel(1))
    assert np.isnan(adapted.function([1.0, 2.0], 0, 0, 1, 1, -1)).all()


def test_bad_arguments_are_named():
    adapted = to_curve_fit(sk.SFGModel(1))
    with pytest.raises(ValueError, match="the 5 values of nr_real"):
        adapted.function([1.0], 1, 2)
    with pytest.raises(ValueError, match="values lacks nr_imag"):
        adapted.pack({"nr_real": 0})
    with pytest.raises(TypeError, match="model must be a spectrakern model"):
        to_curve_fit(np.exp)
