"""The inversion with no bands, against indices in closed form."""

import pickle
import re
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad

import spectrakern as sk
from spectrakern.atr import kramers_kronig
from spectrakern.atr._dispersion import polygon_dispersion
from spectrakern.atr._geometry import Geometry

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

X = np.arange(700.0, 1700, 2)
BANDS = (2.5, 1050, 8), (1.2, 1300, 12)


def index(x, bands=BANDS):
    """Damped oscillators with their mirror images, which obey the relation exactly."""
    return 1.36 + sum(a / (c - x - 1j * g) + a / (c + x + 1j * g) for a, c, g in bands)


def reflectance(n, crystal="diamond", angle=45, polarization="unpolarized", reflections=1):
    return Geometry(crystal, angle, polarization, reflections).reflect(n)[0]


def complex_index(found):
    return found.eta + 1j * found.kappa


ETA, R = index(5000).real, reflectance(index(X))
# κ is 2·10⁻⁴ at the ends, and what is assumed beyond them moves η by less than that.
ATOL = 2e-4


def test_the_integral_of_a_polygon_matches_quadrature():
    nodes, kappa = np.array([100, 130, 200, 420.0]), np.array([0, 0.3, 0.1, 0])
    for x in 50.0, 160.0, 900.0:

        def smooth(v, x=x):
            return np.interp(v, nodes, kappa) * 2 * v / (v + x) / np.pi

        parts = [quad(smooth, a, b, weight="cauchy", wvar=x)[0] for a, b in pairwise(nodes)]
        assert polygon_dispersion(nodes, kappa, np.array([x])) == pytest.approx(sum(parts), 1e-8)


@pytest.mark.parametrize("seed", range(12))
def test_any_geometry_returns_the_index(seed):
    rng = np.random.default_rng(seed)
    geometry = {
        "crystal": rng.uniform(2.38, 4),
        "angle": rng.uniform(45, 70),
        "polarization": ("s", "p", "unpolarized", rng.uniform())[seed % 4],
        "reflections": int(rng.integers(1, 3)),
    }
    found = kramers_kronig(X, reflectance(index(X), **geometry), ETA, **geometry)
    assert_allclose(complex_index(found), index(X), atol=ATOL)
    assert_allclose(
        reflectance(complex_index(found), **geometry), reflectance(index(X), **geometry), 1e-4
    )
    assert not found.flagged


@pytest.mark.parametrize("wavenumber", [300.0, 700.0, 1049.3, 1500.0, 1699.0, 17000.0])
def test_the_known_index_may_lie_anywhere(wavenumber):
    found = kramers_kronig(X, R, index(wavenumber).real, wavenumber)
    assert_allclose(complex_index(found), index(X), atol=2 * ATOL)


@pytest.mark.parametrize("axis", ["descending", "wavelength", "shuffled", "repeated", "gap"])
def test_uneven_axes(axis):
    rng = np.random.default_rng(0)
    x = {
        "descending": X[::-1],
        "wavelength": 1e4 / np.linspace(1e4 / 1700, 1e4 / 700, 600),
        "shuffled": rng.permutation(X + rng.uniform(-0.5, 0.5, X.size)),
        "repeated": np.concatenate([X, X[100:300]]),
        "gap": X[(X < 1500) | (X > 1600)],
    }[axis]
    found = kramers_kronig(x, reflectance(index(x)), ETA)
    assert_array_equal(found.x, x)
    # A cubic through points a quarter of Γ apart is good to about (1/4)³/4 of the peak of 0.3.
    assert_allclose(complex_index(found), index(x), atol=1.2e-3)


def test_each_scan_of_a_stack_is_inverted_as_it_would_be_alone():
    y = R + np.random.default_rng(0).normal(0, 1e-3, (2, 3, X.size))
    y[0, 1, 40:43], y[1, 0], y[1, 1, :5], y[1, 2] = np.nan, np.nan, 0, y[1, 2] * 1.03
    with pytest.warns(UserWarning, match="in 1 of 6 scans|5 exact zeros"):
        stack = kramers_kronig(X, y, ETA)
    assert stack.flagged.tolist() == [[False, False, False], [True, False, True]]
    assert "too few" in stack[1, 0].warnings[0] and "baseline" in stack[1, 2].warnings[0]
    assert np.isnan(stack.kappa[1, 0]).all() and np.isnan(stack.kappa[1, 1, :5]).all()
    for scan in (0, 0), (0, 1), (1, 1):
        alone = kramers_kronig(X, np.where(y[scan] == 0, np.nan, y[scan]), ETA)
        assert_allclose(stack[scan].epsilon, alone.epsilon, rtol=1e-12)
        assert_allclose(stack[scan].eta_error, alone.eta_error, rtol=1e-9)
    assert pickle.loads(pickle.dumps(stack)).warnings == stack.warnings


@pytest.mark.parametrize("wavenumber", [5000.0, 1290.0])
def test_errors_match_the_scatter_of_repeats(wavenumber):
    sigma, eta = 1e-3 * (1 + (X - 700) / 500), index(wavenumber).real
    noisy = R + sigma * np.random.default_rng(0).standard_normal((400, X.size))
    repeats = kramers_kronig(X, noisy, eta, wavenumber)
    found = kramers_kronig(X, R, eta, wavenumber, sigma=sigma)
    away = abs(X - wavenumber) > 10
    away[:15] = away[-15:] = False
    for error, values in (
        (found.eta_error, repeats.eta),
        (found.kappa_error, repeats.kappa),
        (found.epsilon_error.imag, repeats.epsilon.imag),
    ):  # 400 repeats give a standard deviation to 3.5%, and the errors are to first order
        ratio = (error / values.std(axis=0))[away]
        assert abs(ratio.mean() - 1) < 0.05 and abs(ratio - 1).max() < 0.3
    assert np.median(repeats.kappa_error / found.kappa_error) == pytest.approx(1, abs=0.15)


def test_the_noise_of_a_zero_filled_spectrum_is_not_underestimated():
    x = np.arange(700.0, 1700, 0.5)
    white = np.random.default_rng(0).standard_normal(x.size + 2)
    noise = 1e-3 * np.convolve(white, [1, 2, 1], "valid") / np.sqrt(6)
    found = kramers_kronig(x, reflectance(index(x)) + noise, ETA)
    assert np.std((found.kappa - index(x).imag) / found.kappa_error) == pytest.approx(1, abs=0.15)


def test_the_errors_of_angle_and_eta_are_what_a_change_shows():
    middle = complex_index(kramers_kronig(X, R, ETA))
    for changed, uncertainty, words in (
        ({"eta": ETA, "angle": 45.01}, {"angle_error": 0.01}, "angle ± 0.01°"),
        ({"eta": ETA + 1e-4}, {"eta_error": 1e-4}, "eta ± 0.0001"),
    ):
        change = complex_index(kramers_kronig(X, R, **changed)) - middle
        found = kramers_kronig(X, R, ETA, sigma=0, **uncertainty)
        assert_allclose(found.eta_error, abs(change.real), atol=0.01 * abs(change).max())
        assert_allclose(found.kappa_error, abs(change.imag), atol=0.01 * abs(change).max())
        assert words in found.errors_cover and words in found.summary()


def test_beyond_supplies_a_band_that_the_range_cuts(tmp_path):
    bands, wide = ((30, 660, 90), *BANDS), np.arange(2.0, 6000, 2)
    truth, eta = index(X, bands), index(5000, bands).real
    with pytest.warns(UserWarning, match="cuts through a strong band at 700 cm⁻¹"):
        alone = kramers_kronig(X, reflectance(truth), eta)
    assert abs(complex_index(alone) - truth).max() > 0.02
    table = index(wide, bands)
    rows = "".join(
        f"        {1e4 / x} {n.real} {n.imag}\n" for x, n in zip(wide, table, strict=True)
    )
    (tmp_path / "n.yml").write_text(f"DATA:\n  - type: tabulated nk\n    data: |\n{rows}")
    spoiled = np.where((wide > X[0]) & (wide < X[-1]), 1 + 1j, table)  # the inside is not used
    for beyond in (
        tmp_path / "n.yml",
        sk.Trace(wide, spoiled),
        sk.Trace(1e4 / wide, np.array([table.real, table.imag]), meta={"x_unit": "um"}),
    ):
        found = kramers_kronig(X, reflectance(truth), beyond=beyond)
        assert_allclose(complex_index(found), truth, atol=1e-3)  # the table's corners, at the end


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        (X, reflectance(index(X, [(10, 1050, 8)])), "saturated at 10"),
        (X, np.where(abs(X - 1050) < 90, 0, R), "did not settle"),
        (X, 0.955 * R, r"R is 0\.95\d and not 1"),
        (X, 1.023 * R, r"R is 1\.02\d and not 1"),
        (X[::6], R[::6], "fewer than three points"),
        (X, np.where(abs(X - 1062) < 12, np.nan, R), "missing from 1050 to 1074"),
        (1e4 / X, R, "x_unit='um'"),
    ],
)
def test_trouble_is_named(x, y, message):
    with pytest.warns(UserWarning) as caught:
        found = kramers_kronig(x, y, ETA)
    assert [str(warning.message) for warning in caught] == list(found.warnings)
    assert re.search(message, found.summary())
    assert found.success == ("settle" not in found.summary())
    assert found.saturated.any() == ("saturated at" in found.summary())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"angle": 30}, "no total reflection"),
        ({"eta": None}, "give eta"),
        ({"R": 1 - R}, "cannot be reflectance"),
        ({"R": 100 * R}, "cannot be reflectance"),
        ({"R": R[1:]}, "shapes"),
        ({"R": R * np.nan}, "8 or more"),
        ({"x": X - 800}, "above 0"),
        ({"sigma": -1}, "sigma must be"),
        ({"sigma": [1, 2]}, "sigma has shape"),
        ({"angle_error": -1}, "angle_error must not be negative"),
        ({"beyond": sk.Trace(X, index(X))}, "nothing beyond"),
        ({"beyond": sk.Trace(X - 300, index(X).conj())}, "conjugate"),
        ({"beyond": sk.Trace(X - 300, index(X).imag)}, "complex scan"),
        ({"beyond": __file__}, "not a refractiveindex.info file"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        kramers_kronig(**{"x": X, "R": R, "eta": ETA} | arguments)


def test_files_of_a_stack_and_of_a_scan_with_missing_points(tmp_path):
    stack = kramers_kronig(X, [R, np.where(X == 800, np.nan, R)], ETA)
    stack.to_csv(tmp_path / "nk.csv")
    table = np.genfromtxt(tmp_path / "nk.csv", delimiter=",", names=True)
    assert_array_equal(table["kappa"][table["scan"] == 1], stack.kappa[1, X != 800])
    with pytest.raises(ValueError, match="holds one scan"):
        stack.to_yaml(tmp_path / "nk.yml")
    stack[1].to_yaml(tmp_path / "nk.yml")
    part = (X > 1060) & (X < 1400)  # the file serves as `beyond` for a part of the range
    found = kramers_kronig(X[part], R[part], ETA, beyond=tmp_path / "nk.yml")
    assert_allclose(complex_index(found), index(X[part]), atol=5e-3)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_table_is_read_in_any_encoding(tmp_path, encoding):
    text = "REFERENCES: Müller, 25 °C\nDATA:\n  - type: tabulated nk\n    data: |\n"
    text += "".join(f"      {um} 1.33 0.0\n" for um in (1, 2, 10, 100))
    (path := tmp_path / "liquid.yml").write_text(text, encoding)
    x = np.arange(900.0, 1500, 4)
    assert_allclose(sk.atr.kramers_kronig(x, np.ones(x.size), beyond=path).eta, 1.33, atol=1e-6)
