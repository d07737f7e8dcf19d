"""Build the package in downstream/ against the installed spectrakern, and call it."""

import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from models import EXAMPLES, SFG_CASES
from numpy.testing import assert_allclose, assert_array_equal
from scipy import LowLevelCallable

import spectrakern as sk
from spectrakern import _kernels

X = np.linspace(0, 4, 37)
Y = 3 * np.exp(-1.5 * X) + 0.01 * np.random.default_rng(0).standard_normal(X.size)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    pytest.importorskip("Cython")
    folder = tmp_path_factory.mktemp("cython") / "project"
    shutil.copytree(Path(__file__).parent / "downstream", folder)
    env = {**os.environ, "CFLAGS": "-O0 -g0"}
    package = Path(sk.__file__).parent
    if (package / "cython_api.pyx").exists():  # Cython cannot see into an editable install
        env["PYTHONPATH"] = str(package.parent)
    command = [sys.executable, "-m", "Cython.Build.Cythonize", "-i", "downstream/calls.pyx"]
    built = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    return folder


@pytest.fixture(scope="module")
def calls(project):
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(project)
        return importlib.import_module("downstream.calls")


@pytest.mark.parametrize("n", [1, 13, 33])
def test_the_special_functions_work_in_place(calls, n):
    x, sigma, gamma = np.random.default_rng(n).uniform(0, 3, (3, n))
    assert_array_equal(calls.faddeeva(x - 1j * gamma), sk.special.faddeeva(x - 1j * gamma))
    expected = sk.special.voigt_profile(x, sigma, gamma)
    assert_array_equal(calls.voigt_profile(x, sigma, gamma), expected)


def test_the_instruction_set_is_the_one_chosen_at_run_time(project):
    code = (
        "import sys, numpy, downstream.calls as calls;"
        "print(calls.faddeeva(numpy.arange(50) + 0.5j).tobytes().hex());"
        "print(*[name for name in sys.modules if 'solver_' in name])"
    )
    env = {**os.environ, "SPECTRAKERN_ISA": "baseline"}
    found = subprocess.check_output([sys.executable, "-c", code], cwd=project, env=env, text=True)
    with _kernels.using("baseline"):
        expected = sk.special.faddeeva(np.arange(50) + 0.5j).tobytes().hex()
    assert found.split() == [expected, "spectrakern._kernels.solver_baseline"]


def check_table(calls, name, x, params, settings, expected):
    """Compare at lengths that fill no whole vector, with and without the Jacobian."""
    for n in 1, 7, len(x):
        for rows in 1, len(expected):
            found = calls.evaluate(name, x[:n].copy(), params, rows > 1, *settings)
            limits = 1e-9 * abs(expected[:rows]).max(axis=1, keepdims=True)
            assert (abs(found - expected[:rows, :n]) <= limits).all()


@pytest.mark.parametrize("case", SFG_CASES[:6])
def test_sfg_is_the_sfg_model(calls, case):
    model, x, truth = EXAMPLES[f"sfg-{case}"]
    expected = np.vstack([model.evaluate(x, truth), model.jacobian(x, truth).T])
    settings = 3, model.lineshape == "voigt", model.pulse, 8.0
    check_table(calls, "sfg", x, model._table.pack(truth), settings, expected)


def test_fresnel_is_the_atr_model(calls):
    model, x, truth = EXAMPLES["atr-Ge-p-5"]
    expected = np.vstack([model.evaluate(x, truth), model.jacobian(x, truth).T])
    check_table(calls, "fresnel", x, model._table.pack(truth), (5, 4.0, 38, 0.0, 5), expected)


def test_airy_is_the_fabry_perot_model(calls):
    params = np.array([2, 0.1, 0.3, 1, 0.15, 0.2, 0.7, 3, 0.4, 0.05, 0.01, -0.02])
    model = sk.FabryPerotModel(2, reflectivity=0.85, fsr=3.0)
    expected = np.vstack([model.evaluate(X, params), model.jacobian(X, params).T])
    check_table(calls, "airy", X, params, (2, 0.85, 3.0), expected)


@pytest.mark.parametrize(
    ("name", "params", "settings", "code"),
    [
        ("sfg", [0, 0, 1, 2, -1, 0], (1, False, None, 0), "undefined"),
        ("sfg", [0, 0, 1, 2, 1, -1, 0], (1, True, None, 0), "undefined"),
        ("sfg", [0, 0, 1, np.nan, 1, 0], (1, False, None, 0), "undefined"),
        ("sfg", [0, 0, 1, 2, 1, 0], (1, False, "coherent", 0), "invalid argument"),
        ("fresnel", [1, 2, -1, 1.3], (1, 2.4, 45, 0.5, 1), "undefined"),
        ("fresnel", [1, 2, 1, 1.3], (1, 2.4, 95, 0.5, 1), "invalid argument"),
        ("airy", [1, 0, -1, 1, 0, 0, 0, 0], (1, 0.8, 1), "undefined"),
        ("airy", [1, 0, 1, 1, 0, 0, 0, 0], (1, 1.2, 1), "invalid argument"),
    ],
)
def test_a_model_refuses_what_it_cannot_do(calls, name, params, settings, code):
    assert calls.evaluate(name, X, np.array(params, float), True, *settings) == code


@pytest.mark.parametrize("jacobian", [True, None])
def test_the_solver_and_a_custom_model_agree_on_a_cython_kernel(calls, jacobian):
    model = sk.CustomModel(LowLevelCallable.from_cython(calls, "decay"), ["a", "k"], jacobian)
    plain = sk.CustomModel(lambda x, p: p[0] * np.exp(-p[1] * x), ["a", "k"]).fit(X, Y, [1, 1])
    fit = model.fit(X, Y, [1, 1])
    status, values, covariance, chi2 = calls.fit("decay", X, Y, [1, 1], jacobian=bool(jacobian))
    # Their ways to the minimum differ, so they agree to the solver's tolerance, 1e-10 of χ².
    assert status == fit.status and chi2 == pytest.approx(fit.chi2, rel=1e-9)
    assert_allclose(values, list(fit.values.values()), rtol=1e-6)
    assert_allclose(covariance, plain.covariance, rtol=1e-6)
    assert calls.rate(X, Y) == pytest.approx(plain.values["k"])


def test_the_solver_fits_a_built_in_kernel_with_weights_and_bounds(calls):
    example = EXAMPLES["sfg-Aa"]
    model, x, truth = example
    y, sigma = example.noisy(), np.linspace(0.01, 0.02, x.size)
    y[5] = sigma[5] = np.nan
    start = model._table.pack(truth | {"gamma_1": 5.0})
    lower, upper = np.full(12, -np.inf), np.full(12, np.inf)
    upper[4], lower[11], upper[11] = 5.5, 0, 0
    status, values, covariance, _ = calls.fit("sfg", x, y, start, sigma, lower, upper)
    fit = model.fit(x, y, start, sigma, bounds={"gamma_1": (None, 5.5)})
    assert status == "converged" and values[4] == 5.5
    assert_allclose(values, list(fit.values.values()), rtol=1e-5)
    assert_allclose(covariance.diagonal(), fit.covariance.diagonal(), rtol=1e-3)


def test_the_solver_says_how_it_ended(calls):
    assert calls.fit("decay", X, Y, [1, 1], steps=1)[0] == "iteration limit"
    assert calls.fit("decay", X[:1], Y[:1], [1, 1])[0] == "too few points"
    assert calls.fit("decay", X, Y, [1, -1e4])[0] == "not finite"
    assert calls.fit("decay", X, Y, [1, 1], lower=np.array([2.0, 0]))[0] == "invalid argument"
    assert calls.fit("decay", X, Y, [1, 1], sigma=0 * X)[0] == "invalid argument"
