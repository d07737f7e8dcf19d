"""From a cut or an image of rings to a scan."""

import numpy as np
import pytest

import spectrakern as sk
from spectrakern.fabry_perot import scan_from_image, scan_from_profile

MODEL, SHIFT = sk.FabryPerotModel(2, 0.8), 0.2


def doublet(angle):
    """Return two lines at these angles to the axis, from the étalon's own equation."""
    orders = np.multiply.outer([20_000.3, 20_000.3 + SHIFT], np.cos(angle))
    strong, weak = 1 / (1 + 4 * 0.7 / 0.3**2 * np.sin(np.pi * orders) ** 2)
    return strong + 0.4 * weak


def image(center, size=300, orders=4, stretch=0.0):
    down, across = np.ogrid[:size, :size]
    radius = np.hypot(
        (1 + stretch / 2) * (down - center[0]), (1 - stretch / 2) * (across - center[1])
    )
    return doublet(radius / (size / 2) * np.sqrt(orders / 10_000))


def assert_shift(scan, **keywords):
    fit = MODEL.fit(scan.x, scan.y, sigma=scan.sigma, tie=MODEL.width_ties(), **keywords)
    assert fit.success and abs(fit.values["shift_2"] - SHIFT) < 3 * fit.errors["shift_2"] < 0.01
    return fit


def test_a_large_image_off_centre_gives_its_shift_and_honest_errors():
    counts = np.random.default_rng(0).poisson(30 * image((430.3, 561.7), 1000) + 5).astype("u2")
    scan = scan_from_image(counts)
    assert scan.meta["center"] == pytest.approx((430.3, 561.7), abs=0.1)
    fit = assert_shift(scan, free=["background"])
    assert fit.reduced_chi2 == pytest.approx(1, abs=4 * np.sqrt(2 / fit.dof))


@pytest.mark.parametrize(
    ("center", "keywords", "noise"),
    [
        ((140.2, 171.6), {}, 0.5),
        ((60.5, 250.0), {"orders": 10}, 0.1),
        ((-50.0, 100.0), {"orders": 2}, 0.05),
        ((150.0, 140.0), {"stretch": 0.02}, 0.05),
    ],
    ids=["noisy", "narrow", "outside", "elliptic"],
)
def test_the_centre_is_found_despite_uneven_light_and_bad_pixels(center, keywords, noise):
    rng = np.random.default_rng(1)
    y = image(center, **keywords) * np.linspace(0.6, 1.2, 300) + rng.normal(0, noise, (300, 300))
    y[rng.integers(0, 300, 50), rng.integers(0, 300, 50)] = 50
    y[200:220, 30:60] = np.nan
    meta = scan_from_image(y).meta
    assert meta["center"] == pytest.approx(center, abs=0.5)
    assert meta["ellipticity"] == pytest.approx(keywords.get("stretch", 0), abs=3e-3)


def test_a_given_centre_and_radii_hold_with_either_backend():
    y = image((140.2, 171.6)) + np.random.default_rng(2).normal(0, 0.05, (300, 300))
    ours, twin = (
        scan_from_image(y, (140.2137, 171.6071), radii=(20, 130), backend=backend)
        for backend in ("compiled", "numpy")
    )
    assert -(130**2) < ours.x[0] < ours.x[-1] < -(20**2)
    np.testing.assert_allclose([ours.x, ours.y, ours.sigma], [twin.x, twin.y, twin.sigma], 1e-8)
    assert_shift(ours)


def test_images_without_rings_are_refused():
    down, across = np.mgrid[:200, :200]
    noise = np.random.default_rng(3).normal(0, 0.02, down.shape)
    spot = np.exp(-((down - 90) ** 2 + (across - 120) ** 2) / 4000)
    for y in 0 * noise, noise, spot, spot + noise, down, np.sin(down / 5 + across / 9) + noise:
        with pytest.raises(ValueError, match="shows no rings"):
            scan_from_image(y)
    with pytest.raises(ValueError, match="shows no rings about row 90"):
        scan_from_image(spot + noise, (90, 120))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"image": np.ones((40, 40, 3))}, "one channel"),
        ({"image": np.full((40, 40), np.nan)}, "hardly any finite"),
        ({"center": 3.0}, "the row and the column"),
        ({"radii": (30, 10)}, "radii must be"),
        ({"radii": (900, 1000)}, "outside the image"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        scan_from_image(**{"image": image((30, 30), 64, 2)} | arguments)


def test_a_cut_gives_its_centre_its_noise_and_the_sign_of_the_shift():
    x = np.linspace(-1.5, 2.2, 1500)
    y = doublet(0.01 * (x - 0.13)) + np.random.default_rng(4).normal(0, 0.01, x.size)
    scan = scan_from_profile(x, y, radii=(0.3, 2))
    assert scan.meta["center"] == pytest.approx(0.13, abs=0.2 * (x[1] - x[0]))
    assert np.median(scan.sigma) == pytest.approx(0.01, rel=0.15)
    assert_shift(scan)
    with pytest.raises(ValueError, match="give center"):
        scan_from_profile(x[800:], y[800:])
    assert_shift(scan_from_profile(x[700:], y[700:], 0.13, sigma=0.01))


def test_measured_cuts_share_their_centre(measured):
    cuts = [sk.read(measured / "fabry_perot" / f"cd644_{current}A.txt") for current in (0, 4)]
    first, second = (scan_from_profile(cut.x, cut.y).meta["center"] for cut in cuts)
    assert first == pytest.approx(second, abs=abs(np.diff(cuts[0].x)).mean())
