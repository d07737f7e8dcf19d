import numpy as np
import pytest
from cameras import INFRARED, NM, OFFSET, VISIBLE, add_spikes, lorentz, pulse, record

from spectrakern import Trace
from spectrakern.sfg import normalize

LIGHT = pulse() * (300 + 3000 * lorentz(2875, 20) + 600 * lorentz(2940, 8))
DARK = Trace(NM, np.full(NM.size, float(OFFSET)))


def cleaned(trace, **options):
    spectrum = normalize(trace, DARK, visible=VISIBLE, **options)
    return spectrum.y[..., ::-1], spectrum.meta["spikes"]["sample"][0]


@pytest.mark.parametrize("frames", [1, 2, 3, 4, 60])
def test_spikes_go_and_good_points_stay(frames):
    rng = np.random.default_rng(frames)
    gone, touched = [], []
    for _ in range(240 // frames):
        trace = record(LIGHT, frames, rng, drift=0.05)
        spikes = add_spikes(trace, 4, rng)
        found = cleaned(trace)[1]
        gone += [found[where].all() for where in spikes]
        for where in spikes:
            found[where] = False
        touched.append(found.mean())
    assert np.mean(gone) >= 0.99
    assert np.mean(touched) < 0.001


@pytest.mark.parametrize("frames", [2, 3, 4, 60])
@pytest.mark.parametrize("height", [200, 30_000])
def test_a_band_of_three_pixels_in_every_frame_stays(frames, height):
    light = LIGHT.copy()
    light[1000:1003] += height * np.array([0.6, 1, 0.6])
    trace = record(light, frames, np.random.default_rng(frames), drift=0.08)
    spectrum, found = cleaned(trace)
    assert not found[:, 990:1010].any()
    assert spectrum[1001] == pytest.approx(trace.y[:, 1001].mean() - OFFSET)


@pytest.mark.parametrize("pixels", [7, 12, 40])
def test_a_single_frame_keeps_a_strong_band_and_its_fringes(pixels):
    band = 20_000 * lorentz(2900.3, pixels * abs(np.diff(INFRARED).mean()))
    fringes = 20_000 * pulse() * (1 + 0.03 * np.sin(np.arange(NM.size) * 0.9))
    for light in band, fringes:
        assert not cleaned(record(light, 1, np.random.default_rng(pixels)))[1].any()


@pytest.mark.parametrize("frames", [2, 5])
def test_a_track_along_the_sensor_goes_if_other_frames_lack_it(frames):
    trace = record(LIGHT, frames, np.random.default_rng(0))
    trace.y[1, 700:711] += [500, 5700, 1400, 1700, 2500, 2300, 2400, 2000, 1800, 1500, 600]
    spectrum, found = cleaned(trace)
    assert found[1, 700:711].all()
    assert np.all(abs(spectrum - LIGHT)[700:711] < 5 * np.sqrt(LIGHT[700:711]))


def test_two_frames_that_are_hit_in_one_place_both_lose_their_spike():
    trace = record(LIGHT, 2, np.random.default_rng(0))
    trace.y[0, 300:304] += 5000
    trace.y[1, 301:303] += 900
    assert np.all(abs(cleaned(trace)[0] - LIGHT)[300:304] < 60)


def test_a_narrow_band_that_appears_in_a_series_is_no_spike():
    light = np.tile(LIGHT, (30, 1))
    light[12:, 1000:1003] += 2000
    series, found = cleaned(record(light, 30, np.random.default_rng(0)), combine_frames=False)
    assert not found.any()
    np.testing.assert_array_equal(series[:, 1001] > 1000, np.arange(30) >= 12)


@pytest.mark.parametrize("counts", [(1, 1), (1, 3), (3, 1), (3, 3)])
def test_a_hot_pixel_leaves_no_mark(counts):
    rng, hot = np.random.default_rng(0), 2000.0 * (np.arange(NM.size) == 900)
    sample, dark = (record(y + hot, n, rng) for y, n in zip((LIGHT, 0), counts, strict=True))
    spectrum = normalize(sample, dark, visible=VISIBLE)
    assert abs(spectrum.y[::-1][900] - LIGHT[900]) < 150


def test_removal_can_be_turned_off_and_never_changes_the_input():
    trace = record(LIGHT, 3, np.random.default_rng(0))
    add_spikes(trace, 4, np.random.default_rng(1))
    before = trace.y.copy()
    assert cleaned(trace)[1].any()
    np.testing.assert_array_equal(trace.y, before)
    np.testing.assert_allclose(cleaned(trace, remove_spikes=False)[0], before.mean(axis=0) - OFFSET)
