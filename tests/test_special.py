import doctest

import mpmath
import numpy as np
import pytest
import scipy.special
from numpy.testing import assert_allclose, assert_array_equal

from spectrakern import _kernels, special
from spectrakern._reference import special as twin
from spectrakern.special import faddeeva, voigt_profile


def exact_faddeeva(z):
    """With enough digits for the real part, however small beside the imaginary one."""
    lost = min(z.real**2 / 2, -np.log10(abs(z.imag)) if z.imag else 330) + np.log10(1 + abs(z))
    with mpmath.workdps(30 + int(max(lost, 0) + 2 * np.log10(1 + abs(z)))):
        point = mpmath.mpc(z)
        return complex(mpmath.exp(-point * point) * mpmath.erfc(-1j * point))


@pytest.fixture(scope="module")
def upper_half():
    rng = np.random.default_rng(0)
    z = np.concatenate(
        [
            rng.uniform(-12, 12, 200) + 1j * rng.uniform(0, 8, 200),
            rng.uniform(-12, 12, 200) + 1j * 10 ** rng.uniform(-12, 0, 200),
            10 ** rng.uniform(-8, 12, 200) * np.exp(1j * rng.uniform(0, np.pi, 200)),
            np.linspace(-26, 26, 53),
        ]
    )
    return z, np.array([exact_faddeeva(point) for point in z])


@pytest.fixture(scope="module")
def wings():
    x = np.concatenate([np.linspace(0, 13, 27), [20, 37, 1e3, 1e6, 1e10]])
    gamma = np.array([0, 1e-200, 1e-25, 1e-12, 1e-5, 0.01, 0.0707, 0.0708, 0.3, 5, 1e6])
    z = (x[:, None] + 1j * gamma) / np.sqrt(2)
    return x[:, None], gamma, np.vectorize(exact_faddeeva)(z).real / np.sqrt(2 * np.pi)


def test_faddeeva_matches_mpmath_above_the_axis(upper_half, isa):
    z, exact = upper_half
    assert_allclose(faddeeva(z), exact, rtol=1e-13)
    assert_allclose(faddeeva(z).real, exact.real, rtol=2e-7)


def test_faddeeva_matches_mpmath_below_the_axis(isa):
    rng = np.random.default_rng(1)
    z = np.append(rng.uniform(-18, 18, 100) - 1j * rng.uniform(0, 18, 100), 900 - 900.01j)
    exact = np.array([exact_faddeeva(point) for point in z])
    allowed = np.maximum(abs(faddeeva(-z)), abs(z * z * np.exp(-z * z)))
    assert (abs(faddeeva(z) - exact) < 1e-13 * allowed).all()


@pytest.mark.parametrize("sigma", [1.0, 2.0**-70, 2.0**40])
def test_the_voigt_profile_matches_mpmath_far_into_its_wings(wings, sigma, isa):
    x, gamma, exact = wings
    found = sigma * voigt_profile(-sigma * x, sigma, sigma * gamma)
    assert_allclose(found, exact, rtol=1e-11, atol=1e-305)


@pytest.mark.parametrize("sigma", [0.0, 1e-320, 1e-150, 1e-30])
def test_a_vanishing_gaussian_leaves_the_lorentzian(sigma, isa):
    x = np.array([0, 0.3, -7, 1e9])
    assert_allclose(voigt_profile(x, sigma, 2.0), 2 / np.pi / (x * x + 4), rtol=1e-13)


def test_extreme_arguments_give_what_scipy_gives(isa):
    edges = [0, 1, -1, 30, -30, -26.5, 1e200, -1e200, np.inf, -np.inf, np.nan]
    z = np.array([complex(x, y) for x in edges for y in edges])
    for part in np.real, np.imag:
        assert_allclose(part(faddeeva(z)), part(scipy.special.wofz(z)), rtol=1e-11)
    arguments = np.meshgrid(*[[0, 1, np.inf, np.nan]] * 3)
    assert_allclose(voigt_profile(*arguments), scipy.special.voigt_profile(*arguments), rtol=1e-13)


def test_a_negative_width_gives_nan(isa):
    assert np.isnan(voigt_profile(1.0, [-1, 1, 0], [1, -1, -1])).all()


@pytest.mark.parametrize("n", [1, 7, 8, 9, 31, 33, 100])
def test_the_kernels_match_their_twins_at_any_length(n, isa):
    rng = np.random.default_rng(n)
    for name, arrays in (
        ("faddeeva", [rng.uniform(-3, 9, 2 * n)]),
        ("voigt_profile", [rng.uniform(-0.5, 5, n) for _ in range(3)]),
    ):
        found, expected = np.empty_like(arrays[0]), np.empty_like(arrays[0])
        getattr(_kernels.special, name)(*arrays, found)
        getattr(twin, name)(*arrays, expected)
        assert_allclose(found, expected, rtol=1e-10)


def test_a_result_does_not_depend_on_its_neighbours(upper_half, isa):
    z = np.random.default_rng(2).permutation([*upper_half[0], *upper_half[0].conj(), np.nan])
    assert_array_equal(faddeeva(z), [faddeeva(point) for point in z])
    alone = [voigt_profile(point.real, 0.7, point.imag) for point in z]
    assert_array_equal(voigt_profile(z.real, 0.7, z.imag), alone)


def test_arguments_broadcast_and_are_cast():
    x, sigma = np.arange(20_000, dtype=">i4")[::-2, None], np.float32([1, 2, 300])
    expected = scipy.special.voigt_profile(x.astype(float), sigma.astype(float), 0.5)
    assert_allclose(voigt_profile(x, sigma, 0.5), expected, rtol=1e-11)
    assert_allclose(faddeeva(x), scipy.special.wofz(x.astype(float)), rtol=1e-13)
    assert isinstance(faddeeva(1), complex) and isinstance(voigt_profile(0, 1, 1), float)
    assert faddeeva(np.empty((0, 3))).shape == (0, 3)
    assert np.isnan(faddeeva(np.ma.array([1, 2], mask=[0, 1]))).tolist() == [False, True]


def test_out_may_be_strided_or_overlap_the_input():
    z = np.linspace(-3, 3, 100) + 0.5j
    expected, out = faddeeva(z), np.zeros((2, 200), complex)[:, ::2]
    assert faddeeva(z, out=out) is out
    assert_array_equal(out, [expected, expected])
    same, shifted = z.copy(), np.append(z, 0)
    assert_array_equal(faddeeva(same, out=same), expected)
    assert_array_equal(faddeeva(shifted[:-1], out=shifted[1:]), expected)
    x = z.real.copy()
    assert_array_equal(voigt_profile(x, 0, 1, out=x), voigt_profile(z.real, 0, 1))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: faddeeva("1"), TypeError, "z must hold numbers"),
        (lambda: faddeeva([1, 2], np.empty(2)), TypeError, "out must be .* complex128"),
        (lambda: faddeeva([1, 2], np.empty(1, complex)), ValueError, r"that of out, \(1,\)"),
        (lambda: faddeeva(1, np.broadcast_to(0j, 2)), ValueError, "read-only"),
        (lambda: voigt_profile(1j, 1, 1), TypeError, "x must hold real numbers"),
        (lambda: voigt_profile([1, 2], [1, 2, 3], 1), ValueError, r"x \(2,\), sigma \(3,\)"),
    ],
)
def test_bad_arguments_are_named(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_the_docstring_examples_run():
    failed, tried = doctest.testmod(special)
    assert tried and not failed
