"""The pole finder against its NumPy twin, and against curves whose poles are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from spectrakern import _kernels
from spectrakern._reference import poles as reference

X = np.linspace(2800, 3000, 201)
POLES = np.array([2850 - 6j, 2880 - 5j, 2940 - 8j])
AMPLITUDES = np.array([5, -4, 7])
FIELD = 0.3 + 0.1j + (AMPLITUDES / (X[:, None] - POLES)).sum(axis=1)


@pytest.fixture(params=["compiled", "numpy"])
def module(request, isa):
    return _kernels.poles if request.param == "compiled" else reference


def find(module, y, sigma=None, seeds=None, rounds=6, exchanges=2, steps=20, cancel=None):
    y = np.atleast_2d(y)
    forms, chi2 = np.empty((len(y), 7), complex), np.full((len(y), 2), np.nan)
    how = reference.Effort(2, rounds, exchanges, steps, 1e-9, 20.0, 1.0)
    data = X[None], y, sigma, seeds
    assert module.find(_kernels.solver.SOLVER, *data, how, cancel, forms, chi2) == 0
    return forms, chi2


def poles_of(form):
    return np.sort(form[4:])


@pytest.mark.parametrize("y", [abs(FIELD) ** 2, FIELD], ids=["intensity", "field"])
def test_vector_fitting_alone_finds_exact_poles(module, y):
    forms, _ = find(module, y, exchanges=0, steps=0)
    assert_allclose(poles_of(forms[0]), POLES, atol=1e-4)
    curve = forms[0, 0] + (forms[0, 1:4] / (X[:, None] - forms[0, 4:])).sum(axis=1)
    assert_allclose(curve if np.iscomplexobj(y) else curve.real, y, atol=1e-4)


def test_an_exchange_moves_a_pole_to_a_band_that_was_missed(module):
    seeds = np.array([[POLES[0], POLES[1], 2780 - 1j]])
    forms, _ = find(module, abs(FIELD) ** 2, seeds=seeds, rounds=0, steps=6)
    assert_allclose(poles_of(forms[0]), POLES, atol=0.1)


@pytest.mark.parametrize("steps", [0, 20])
@pytest.mark.parametrize("field", [False, True])
def test_noisy_weighted_scans_with_gaps_match_the_twin(isa, field, steps):
    rng = np.random.default_rng(0)
    sigma = rng.uniform(0.01, 0.02, (3, X.size))
    noise = sigma * rng.standard_normal((2, 3, X.size))
    y = FIELD + noise[0] + 1j * noise[1] if field else abs(FIELD) ** 2 + noise[0]
    y[1, ::7] = np.nan * (1 + 1j) if field else np.nan
    ours, twin = (find(m, y, sigma, steps=steps) for m in (_kernels.poles, reference))
    assert_allclose(ours[1], twin[1], rtol=1e-4)
    for one, other in zip(ours[0], twin[0], strict=True):
        assert_allclose(poles_of(one), poles_of(other), atol=0.01)


@pytest.mark.parametrize("level", [0.0, 1.0, np.nan])
def test_a_flat_or_empty_scan_gives_poles_within_their_limits(module, level):
    poles = poles_of(find(module, np.full(X.size, level))[0][0])
    assert (abs(poles.real - 2900) <= 125).all() and (-poles.imag >= 0.999).all()


def test_a_raised_flag_stops_the_search(module):
    assert np.isnan(find(module, abs(FIELD) ** 2, cancel=np.ones(1, np.intc))[1]).all()


def test_every_field_has_the_intensity_and_the_real_one_comes_first(module):
    at_mirror = 0.3 + 0.1j + (AMPLITUDES / (POLES.conj()[:, None] - POLES)).sum(axis=1)
    terms = 2 * AMPLITUDES * at_mirror.conj()
    form = np.concatenate([[0.1], terms, POLES])
    fields = np.empty((1, 8, 4), complex)
    module.real_fields(form[None], fields)
    curves = fields[0, :, :1] + fields[0, :, 1:] @ (1 / (X - POLES[:, None]))
    lift = abs(fields[0, 0, 0]) ** 2 - 0.1
    assert 0 <= lift < 2e-4
    assert_allclose(abs(curves) ** 2 - lift, np.tile(abs(FIELD) ** 2, (8, 1)), atol=1e-10)
    assert_allclose(fields[0, 0, 1:] * np.sign(fields[0, 0, 1].real), AMPLITUDES, rtol=0.02)
    assert np.unique(abs(fields[0, :, 1]).round(9)).size == 8
