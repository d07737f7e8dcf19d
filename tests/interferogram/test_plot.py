import numpy as np

from spectrakern import FourierSolver, HilbertSchmidtSolver, Trace

X = 0.01 * np.arange(101)
J = np.cos(2 * np.pi * 10 * X)


def test_a_truncated_spectrum_is_drawn_over_its_response(tmp_path):
    spectrum = HilbertSchmidtSolver.from_axis(X).solve(J, keep=60)
    top, height, width = spectrum.plot(tmp_path / "spectrum.png").axes
    np.testing.assert_array_equal(top.lines[0].get_ydata(), spectrum.y)
    np.testing.assert_array_equal(height.lines[0].get_ydata(), spectrum.response.height)
    np.testing.assert_array_equal(width.lines[0].get_ydata(), spectrum.response.width)
    assert (tmp_path / "spectrum.png").read_bytes().startswith(b"\x89PNG")
    assert len(spectrum.response.plot(tmp_path / "response.svg").axes) == 2


def test_a_batch_shows_its_first_scans_and_says_so(tmp_path):
    scans = Trace(X, np.tile(J, (12, 1)), names=tuple(f"$_{k}^" for k in range(12)))
    (axes,) = FourierSolver(0.01, phase=None).solve(scans).plot(tmp_path / "batch.png").axes
    assert len(axes.lines) == 10
    assert "first 10 of 12" in axes.get_title()
