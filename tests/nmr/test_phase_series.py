from dataclasses import replace

import numpy as np
import pytest
from nmr_files import recovery
from numpy.testing import assert_allclose

import spectrakern as sk
from spectrakern.nmr import simulate, spectrum

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

LINES = np.array([-375, -125, 62.5, 250])
DELAYS = np.array([0.01, 0.2, 0.5, np.log(2), 1, 1.5, 3, 9])


def heights(fids):
    """Return the height of each line, in units of its height at full recovery."""
    result = spectrum(fids, phase="auto")
    columns = np.abs(result.x - LINES[:, np.newaxis]).argmin(axis=1)
    return result.y.real[..., columns] * 4 * np.pi / 1000


def expected(delays, t1):
    return 1 - 2 * np.exp(-np.divide.outer(delays, t1))


@pytest.mark.parametrize("t1", [[1, 1, 1, 1], [0.3, 2, 0.6, 1.4], [0.3, 0.3, 2, 2]])
@pytest.mark.parametrize("seed", range(3))
def test_an_inversion_recovery_keeps_its_signs_in_any_order(t1, seed):
    rng = np.random.default_rng(seed)
    delays = rng.permutation(DELAYS)
    phase = rng.uniform(-180, 180) + rng.uniform(-100, 100) * LINES / 1000
    fids = replace(recovery(delays, t1, LINES, phase=phase), coords={"delay": delays})
    assert_allclose(heights(fids), expected(delays, t1), atol=0.02)


def test_without_delays_the_last_fid_is_upright():
    assert_allclose(heights(recovery(DELAYS, 1, LINES)), expected(DELAYS, [1] * 4), atol=0.02)
    with pytest.warns(UserWarning, match="overall sign is a choice: FID 5"):
        found = heights(recovery(DELAYS[:6], 1, LINES))
    assert_allclose(found, expected(DELAYS[:6], [1] * 4), atol=0.02)


def test_opposite_lines_that_overlap_at_the_null_do_not_pass_for_dispersion():
    fids = replace(recovery(DELAYS, [0.85, 1.2], [99, 101], noise=0.001), coords={"delay": DELAYS})
    assert_allclose(spectrum(fids, phase="auto").meta["phase"] @ [1, 0.4], 40, atol=4)


def test_a_drifting_phase_is_followed():
    drift = np.linspace(30, 45, DELAYS.size)
    result = spectrum(recovery(DELAYS, 0.9, LINES, phase=drift[:, np.newaxis]), phase="auto")
    assert_allclose(result.meta["phase"] @ [1, 0.5], drift, atol=3)


@pytest.mark.parametrize("count", [2, 3, 6, 40])
def test_unrelated_fids_all_come_out_upright(count):
    angles = np.random.default_rng(count).uniform(-180, 180, (count, 1))
    fids = simulate(
        LINES, 1, 4, spectral_width=1000, points=1000, phase=angles, noise=0.005, seed=0
    )
    assert_allclose(heights(fids), 1, atol=0.02)


def test_a_series_among_unrelated_fids():
    delays = np.array([9, 9, 9, 0.01, 0.2, 1.5, 3, 9])
    angles = np.array([100, -70, 170, 40, 40, 40, 40, 40])[:, np.newaxis]
    found = heights(recovery(delays, 1, LINES, phase=angles))
    assert_allclose(found, expected(delays, [1] * 4), atol=0.02)


def test_a_measured_recovery_gives_topspins_t1(measured):
    spectra = spectrum(sk.read(measured / "nmr" / "inversion_recovery"), phase="auto")
    model = sk.CustomModel(lambda t, p: p[0] + p[1] * np.exp(-t / p[2]), ["a", "b", "t1"])
    for ppm, t1 in {4.338: 1.397, 3.156: 1.260, 2.509: 11.416, 2.172: 1.656}.items():
        line = spectra.crop(ppm - 0.003, ppm + 0.003).y.real.sum(axis=-1)
        start = {"a": line[0], "b": -2 * line[0], "t1": 2}
        fit = model.fit(spectra.coords["delay"], line, start=start)
        assert fit.values["t1"] == pytest.approx(t1, rel=0.1)
