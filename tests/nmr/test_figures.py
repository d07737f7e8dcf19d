import numpy as np
import pytest

import spectrakern as sk


def test_ppm_runs_from_right_to_left(tmp_path):
    frequency = np.linspace(-200, 200, 12)[:, np.newaxis]
    fids = sk.nmr.simulate(frequency, spectral_width=1000, points=256, spectrometer_frequency=100)
    (axes,) = sk.nmr.plot(sk.nmr.spectrum(fids), tmp_path / "stack.png").axes
    assert axes.get_xlim() == pytest.approx((5, -5), abs=0.05)
    assert "ppm" in axes.get_xlabel()
    assert (len(axes.lines), axes.get_title()) == (10, "First 10 of 12 spectra")


def test_an_fid_is_not_drawn_as_a_spectrum():
    with pytest.raises(ValueError, match="is an FID"):
        sk.nmr.plot(sk.nmr.simulate(1, spectral_width=10))


def test_a_fit_runs_from_right_to_left_too(tmp_path):
    spectrum = sk.nmr.spectrum(
        sk.nmr.simulate(3, spectral_width=100, points=256, noise=0.01, seed=0)
    )
    figure = sk.nmr.LineModel(1).fit(spectrum.x, spectrum.y.real).plot(tmp_path / "fit.png")
    assert [axes.xaxis_inverted() for axes in figure.axes] == [True, True]


def test_a_series_is_labelled_by_its_delays_and_a_magnitude_as_such(tmp_path):
    fids = sk.nmr.simulate(10, [[1], [2]], spectral_width=100, points=64)
    fids.coords["delay"] = np.array([0.25, 3])
    (axes,) = sk.nmr.plot(sk.nmr.spectrum(fids, phase="magnitude"), tmp_path / "a.png").axes
    assert axes.get_legend_handles_labels()[1] == ["delay 0.25", "delay 3"]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Frequency (Hz)", "Magnitude")
