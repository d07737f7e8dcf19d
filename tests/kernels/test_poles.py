"""The pole finder against its NumPy twin, and against curves whose poles are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from spectrakern import _kernels
from spectrakern._reference import poles as reference

X = np.linspace(-1, 1, 201)
POLES = np.array([-0.5 - 0.06j, -0.2 - 0.05j, 0.4 - 0.08j])
AMPLITUDES = np.array([0.05, -0.04, 0.07])
FIELD = 0.3 + 0.1j + (AMPLITUDES / (X[:, None] - POLES)).sum(axis=1)
SEEDS = np.linspace(-0.8, 0.8, 5)[None] - 0.1j


@pytest.fixture(params=["compiled", "numpy"])
def module(request, isa):
    return _kernels.poles if request.param == "compiled" else reference


def find(module, y, weights=None, seeds=SEEDS, rounds=6, exchanges=2, steps=20, cancel=None):
    y = np.atleast_2d(y)
    forms, chi2 = np.full((len(y), 13 + np.iscomplexobj(y)), np.nan), np.full(len(y), np.nan)
    how = reference.Effort(rounds, exchanges, steps, 1e-9, 20.0)
    data = X[None], y, weights, np.array([[0.01]]), seeds
    assert module.find(_kernels.solver.SOLVER, *data, how, cancel, forms, chi2) == 0
    return forms, chi2


def poles_of(form):
    centers, gammas = form[-12:].reshape(3, 4).T[2:]
    return np.sort(centers - 1j * gammas)


@pytest.mark.parametrize("y", [abs(FIELD) ** 2, FIELD], ids=["intensity", "field"])
def test_vector_fitting_alone_finds_exact_poles(module, y):
    forms, _ = find(module, y, exchanges=0, steps=0)
    assert_allclose(poles_of(forms[0]), POLES, atol=1e-6)


def test_an_exchange_moves_a_pole_to_a_band_that_was_missed(module):
    seeds = np.array([[POLES[0], POLES[1], -1.2 - 0.01j]])
    forms, _ = find(module, abs(FIELD) ** 2, seeds=seeds, rounds=0, steps=6)
    assert_allclose(poles_of(forms[0]), POLES, atol=1e-3)


@pytest.mark.parametrize("steps", [0, 20])
@pytest.mark.parametrize("field", [False, True])
def test_noisy_weighted_scans_with_gaps_match_the_twin(isa, field, steps):
    rng = np.random.default_rng(0)
    weights = rng.uniform(0.5, 1, (3, X.size))
    noise = 0.01 * rng.standard_normal((2, 3, X.size)) / weights
    y = FIELD + noise[0] + 1j * noise[1] if field else abs(FIELD) ** 2 + noise[0]
    y[1, ::7] = np.nan * (1 + 1j) if field else np.nan
    ours, twin = (find(m, y, weights, steps=steps) for m in (_kernels.poles, reference))
    assert_allclose(ours[1], twin[1], rtol=1e-4)
    for one, other in zip(ours[0], twin[0], strict=True):
        assert_allclose(poles_of(one), poles_of(other), atol=1e-4)


@pytest.mark.parametrize("level", [0.0, 1.0, np.nan])
def test_a_flat_or_empty_scan_gives_poles_within_their_limits(module, level):
    poles = poles_of(find(module, np.full(X.size, level))[0][0])
    assert (abs(poles.real) <= 1.25).all() and (-poles.imag >= 0.01).all()


def test_a_raised_flag_stops_the_search(module):
    assert np.isnan(find(module, abs(FIELD) ** 2, cancel=np.ones(1, np.intc))[1]).all()


def test_every_field_has_the_intensity_and_the_real_one_comes_first(module):
    at_mirror = 0.3 + 0.1j + (AMPLITUDES / (POLES.conj()[:, None] - POLES)).sum(axis=1)
    terms = 2 * AMPLITUDES * at_mirror.conj()
    form = np.append(0.1, np.column_stack([terms.real, terms.imag, POLES.real, -POLES.imag]))
    fields = np.empty((1, 8, 4), complex)
    module.real_fields(form[None], fields)
    curves = fields[0, :, :1] + fields[0, :, 1:] @ (1 / (X - POLES[:, None]))
    lift = abs(fields[0, 0, 0]) ** 2 - 0.1
    assert 0 <= lift < 2e-4
    assert_allclose(abs(curves) ** 2 - lift, np.tile(abs(FIELD) ** 2, (8, 1)), atol=1e-10)
    assert_allclose(fields[0, 0, 1:] * np.sign(fields[0, 0, 1].real), AMPLITUDES, atol=2e-3)
    assert np.unique(abs(fields[0, :, 1]).round(9)).size == 8


@pytest.mark.parametrize("parts", [1, 2])
@pytest.mark.parametrize("n", [1, 3, 5, 201])
def test_features_match_the_twin(isa, parts, n):
    rng = np.random.default_rng(n)
    x, weights = np.sort(rng.random((2, n))), rng.uniform(0.5, 1, (1, n))
    residuals = rng.standard_normal((2, parts, n))
    residuals[0, :, 2::9] = np.nan
    ours, twin = np.empty((2, 2, 3, 3))
    _kernels.poles.features(x, residuals, weights, ours)
    reference.features(x, residuals, weights, twin)
    assert_allclose(ours, twin, rtol=1e-10)


def test_a_lone_band_is_the_strongest_feature_and_takes_nearly_all_of_chi2(module):
    band = 1 / (1 + ((X - 0.235) / 0.08) ** 2)
    found = np.empty((1, 1, 3))
    module.features(X[None], band[None, None], None, found)
    assert_allclose(found[0, 0], [band @ band, 0.235, 0.08], rtol=0.05)
