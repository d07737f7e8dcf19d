import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from cameras import INFRARED, NM, VISIBLE, add_spikes, lorentz, pulse, record
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import savgol_coeffs, savgol_filter

from spectrakern import Trace, read
from spectrakern.sfg import calibrate, normalize

TIMES = {"visible": VISIBLE, "exposure": 600, "reference_exposure": 10}
TRUTH = 0.001 + 0.004 * lorentz(2875, 20)


def files(frames=3, seed=0, center=2950, width=200, pattern=0.0):
    """Return a sample, its background, a reference and its background."""
    rng, quartz = np.random.default_rng(seed), 1500 * pulse(center, width)
    dark = 300 + pattern * rng.uniform(-1, 1, NM.size)
    lights = dark + 600 * quartz * TRUTH, dark, 10 * quartz, 0
    return [record(light, frames, rng) for light in lights]


def deviations(spectrum):
    return (spectrum.y - np.interp(spectrum.x, INFRARED[::-1], TRUTH[::-1])) / spectrum.sigma


@pytest.mark.parametrize("pattern", [0, 60])
@pytest.mark.parametrize("frames", [1, 2, 3, 20])
def test_the_result_scatters_about_the_truth_by_its_sigma(frames, pattern):
    traces = files(frames, pattern=pattern)
    for trace in traces:
        add_spikes(trace, 2, np.random.default_rng(int(trace.y[0, 0])))
    z = deviations(normalize(*traces, **TIMES))
    assert abs(z.mean()) < 5 / np.sqrt(z.size)
    assert abs(z).max() < 5
    for part in np.array_split(z, 3):  # the dim edges and the bright middle
        assert part.std() == pytest.approx(1, abs=0.2)


def test_the_range_is_where_the_reference_has_light_and_meta_is_the_record():
    spectrum = normalize(*files(), **TIMES, min_reference=0.2)
    half = 200 * np.sqrt(np.log(5))
    assert spectrum.x[[0, -1]] == pytest.approx([2950 - half, 2950 + half], abs=4)
    assert spectrum.meta.items() >= {**TIMES, "x_unit": "cm-1", "warnings": ()}.items()
    assert spectrum.meta["frames"]["reference_background"] == [3]
    assert "3 frames, 0 spikes removed" in pickle.loads(pickle.dumps(spectrum)).summary()


@given(st.integers(15, 60), st.integers(1, 6), st.booleans(), st.booleans())
def test_without_spike_removal_it_is_the_ratio_of_the_rates(pixels, frames, descending, combine):
    rng, nm = (
        np.random.default_rng(pixels),
        np.linspace(640, 650, pixels)[:: -1 if descending else 1],
    )
    S, B, R, D = (rng.normal(level, 1, (frames, pixels)) for level in (900, 600, 5000, 590))
    traces = (Trace(nm, y) for y in (S, B, R, D))
    spectrum = normalize(*traces, **TIMES, remove_spikes=False, combine_frames=combine)
    expected = ((S.mean(0) if combine else S) - B.mean(0)) / 600 / ((R - D).mean(0) / 10)
    order = np.argsort(-nm)
    np.testing.assert_allclose(spectrum.x, 1e7 / nm[order] - 1e7 / VISIBLE)
    np.testing.assert_allclose(spectrum.y, expected[..., order])
    assert np.all(normalize(Trace(nm, S - 900), visible=VISIBLE).sigma > 0)


def test_many_samples_are_each_what_they_are_alone():
    (first, *others), second = files(), files(seed=1)[0]
    alone = normalize(second, *others, **{**TIMES, "exposure": 300})
    for samples in [first, second], Trace(NM, np.stack([first.y, second.y])):
        both = normalize(samples, *others, **{**TIMES, "exposure": [600, 300]})
        np.testing.assert_array_equal([both.y[1], both.sigma[1]], [alone.y, alone.sigma])
        assert both.names == ("sample 1", "sample 2")


def test_frames_can_stay_apart_with_their_coordinates():
    sample, *others = files(12)
    sample.coords.update(Frame=np.arange(12), temperature=np.full(12, 20.0))
    add_spikes(sample, 2, np.random.default_rng(0))
    series = normalize(sample, *others, **TIMES, combine_frames=False)
    assert deviations(series).std() == pytest.approx(1, abs=0.05)
    assert abs(deviations(series)).max() < 5.5
    np.testing.assert_array_equal(series.coords["Frame"], np.arange(12))
    assert normalize(sample, *others, **TIMES).coords == {"temperature": 20}


def test_settings_of_the_infrared_are_stitched_with_one_background():
    settings = [files(seed=seed, center=c, width=90) for seed, c in enumerate((2800, 2900, 3000))]
    samples, backgrounds, references, darks = zip(*settings, strict=True)
    spectrum = normalize(samples, backgrounds[0], references, darks[0], **TIMES, stitch=True)
    half = 90 * np.sqrt(np.log(20))
    assert spectrum.x[[0, -1]] == pytest.approx([2800 - half, 3000 + half], abs=4)
    assert deviations(spectrum).std() == pytest.approx(1, abs=0.08)


def test_the_rows_of_an_image_are_summed():
    sample, *others = files()
    rows = {"Row": np.tile([0, 1], (3, 1))}
    image = Trace(NM, np.stack([sample.y / 4, 3 * sample.y / 4], axis=1), coords=rows)
    summed, expected = (normalize(trace, *others, **TIMES).y for trace in (image, sample))
    np.testing.assert_allclose(summed, expected)


def test_missing_points_are_left_out_and_stated_errors_are_used():
    sample = files()[0]
    sample.y[0, 100], sample.y[:, 200] = np.nan, np.inf
    zero = Trace(NM, np.zeros(NM.size), np.zeros(NM.size))
    spectrum = normalize(
        replace(sample, sigma=np.full(sample.y.shape, 60.0)), zero, visible=VISIBLE
    )
    assert np.flatnonzero(np.isnan(spectrum.y[::-1])).tolist() == [200]
    assert spectrum.sigma[::-1][[99, 100]] == pytest.approx(60 / np.sqrt([3, 2]))


def test_exposures_come_from_the_files_and_doubts_are_voiced():
    seconds = 600, 60, 10, 10
    traces = [replace(t, meta={"exposure": s}) for t, s in zip(files(), seconds, strict=True)]
    with pytest.warns(UserWarning, match="background was exposed for 60 s"):
        spectrum = normalize(*traces, visible=VISIBLE)
    np.testing.assert_array_equal(spectrum.y, normalize(*files(), **TIMES).y)
    with pytest.warns(UserWarning, match="has no background"):
        normalize(traces[0], visible=VISIBLE)
    traces[0].y[:, 600:620] = 65535
    with pytest.warns(UserWarning, match="saturated"):
        normalize(traces[0], files()[1], visible=VISIBLE)


def test_memory_is_a_few_times_the_data():
    sample, *others = files()
    sample = Trace(NM, np.tile(sample.y, (300, 1)))
    tracemalloc.start()
    normalize(sample, *others, **TIMES, combine_frames=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 7 * sample.y.nbytes


def test_the_figure(tmp_path):
    traces = files()
    add_spikes(traces[0], 1, np.random.default_rng(0))
    spectrum = normalize(*traces, **TIMES, combine_frames=False).crop(2800, 3000)
    frames, reference, result = spectrum.plot(tmp_path / "frames.png").axes
    (marks,) = (line for line in frames.lines if line.get_label() == "removed")
    assert len(marks.get_xdata()) == spectrum.meta["spikes"]["sample"][0].sum()
    assert reference.get_ylim()[1] > 15_000
    assert len(result.lines) == len(result.collections) == 3


S, B, R, D = files()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"visible": None}, "wavelength of the visible beam"),
        ({"visible": 12_500}, "must be in nm"),
        ({"visible": 532}, "cannot give"),
        ({"background": Trace(NM + 0.02, B.y)}, "different wavelength axes"),
        ({"reference": Trace(NM[1:], R.y[:, 1:]), "reference_background": None}, "1339 pixels"),
        ({"reference": files(seed=1)[3]}, "reference has no light"),
        ({"reference": D, "reference_background": R}, "swapped"),
        ({"reference": None}, "needs a reference"),
        ({"reference_exposure": None}, "exposure of the reference is not known"),
        ({"exposure": 0}, "must be positive"),
        ({"exposure": [1, 2]}, "not 2 for 1"),
        ({"sample": [S, S], "stitch": True}, "a reference for each setting"),
        ({"sample": replace(S, meta={"x_unit": "pixel"})}, "no wavelengths"),
        ({"sample": Trace(np.tile(NM, 3), S.y.ravel())}, "repeat or turn back"),
        ({"sample": Trace(NM, S.y * np.nan)}, "holds no numbers"),
        ({"sample": Trace(NM, S.y[:0])}, "holds no numbers"),
        ({"sample": replace(S, coords={"ROI": np.arange(3)})}, "several regions"),
        ({"sample": S.y}, "must be a Trace"),
        ({"min_reference": 5}, "is a fraction"),
    ],
)
def test_refusals(changes, message):
    given = {"sample": S, "background": B, "reference": R, "reference_background": D, **TIMES}
    with pytest.raises((ValueError, TypeError), match=message):
        normalize(**given | changes)


class TestCalibration:
    @staticmethod
    def film(bands, center=2950):
        absorbed = sum(depth * lorentz(at, 12) for at, depth in bands.items())
        return record(15_000 * pulse(center) * np.exp(-absorbed), 2, np.random.default_rng(0))

    @pytest.mark.parametrize("bands", [(2850, 3060), (2850, 2924, 3026, 3060, 3082)])
    @pytest.mark.parametrize("others", [(), (D,), (D, R)])
    def test_the_visible_wavelength_is_found_without_a_guess(self, bands, others):
        found = calibrate(self.film(dict.fromkeys(bands, 1.0)), *others)
        assert float(found) == pytest.approx(VISIBLE, abs=0.05)  # under 1 cm⁻¹
        assert 2924 not in found.bands
        np.testing.assert_allclose(found.dips, found.bands, atol=1)

    def test_another_film_or_none_is_refused(self):
        with pytest.raises(ValueError, match="do not match"):
            calibrate(self.film({2870: 1, 2960: 1}), D)
        with pytest.raises(ValueError, match="near 532 nm"):
            calibrate(self.film({2850: 1, 3060: 1}), D, visible=532)
        with pytest.raises(ValueError, match="no dips"):
            calibrate(R, D)

    def test_a_pair_that_fits_twice_needs_the_nominal_wavelength(self):
        film = self.film({3026: 1, 3063.5: 1})  # 37.5 apart, between 34 and 41
        with pytest.raises(ValueError, match="as well as"):
            calibrate(film, D, R)
        assert calibrate(film, D, R, visible=805).visible == pytest.approx(VISIBLE, abs=0.2)


class TestMeasured:
    @staticmethod
    def read(measured, folder, *patterns):
        return [read(measured / "sfg" / folder / pattern) for pattern in patterns]

    def test_the_authors_result(self, measured):
        names = "SFG7200s", "SFGBG7200s", "quartz10s", "quartzBG10s", "test"
        *traces, theirs = self.read(measured, "raw_532", *(f"{name}.csv" for name in names))
        settings = {"visible": 532.1, "exposure": 7200, "reference_exposure": 10}
        ours = normalize(*traces, **settings, remove_spikes=False, min_reference=0)
        np.testing.assert_allclose([ours.x, ours.y], [theirs.x[::-1], theirs.y[::-1]], rtol=1e-10)
        # The quartz has fringes a few pixels wide.
        assert not normalize(*traces, **settings).meta["spikes"]["reference"][0].any()

    @pytest.mark.parametrize("name", ["*1134.csv", "*1020.csv"])
    def test_frames_with_cosmic_rays(self, measured, name):
        patterns = name, "*0950*", "*0936*", "*0938*", "poly*"
        *traces, film = self.read(measured, "raw_frames", *patterns)
        visible = calibrate(film, traces[3], traces[2]).visible
        assert visible == pytest.approx(794.5, abs=0.2)
        spectrum = normalize(*traces, **{**TIMES, "visible": visible})
        freedom = 1 - savgol_coeffs(15, 3)[7]
        z = (spectrum.y - savgol_filter(spectrum.y, 15, 3)) / spectrum.sigma / np.sqrt(freedom)
        assert abs(z).max() < 4.5
        assert [part.std() for part in np.array_split(z, 5)] == pytest.approx([1] * 5, abs=0.3)
        plain = normalize(*traces, **{**TIMES, "visible": visible}, remove_spikes=False)
        np.testing.assert_array_equal(spectrum.crop(1700, 1720).y, plain.crop(1700, 1720).y)
