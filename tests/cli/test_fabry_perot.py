import csv

import numpy as np
import pytest
from models import fabry_perot

import spectrakern as sk
from spectrakern.cli import main


@pytest.fixture
def run(tmp_path):
    """Run the command, and return its one row of results."""

    def command(file, options, status=0):
        out = tmp_path / "out.csv"
        assert main(["fabry-perot", str(file), *options.split(), "--out", str(out)]) == status
        (row,) = csv.DictReader(out.read_text().splitlines())
        return row

    return command


@pytest.fixture
def scan(tmp_path):
    example = fabry_perot(0.05)
    np.savetxt(tmp_path / "scan.txt", np.column_stack([example.x, example.noisy(noise=0.002)]))
    return tmp_path / "scan.txt"


def test_finds_an_unresolved_doublet(run, scan, tmp_path):
    row = run(scan, f"--reflectivity 0.85 --fsr 10 --tie-widths --plot {tmp_path / 'fit.png'}")
    assert float(row["shift_2"]) == pytest.approx(0.5, rel=0.03) and "shift_3" not in row
    assert row["doppler_fwhm_1"] == row["doppler_fwhm_2"]
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


def test_masses_set_the_lines_and_their_ties(run, scan):
    source = "--mass 114 110 --wavelength 643.8 --fsr-unit GHz --tie-widths"
    row = run(scan, f"--reflectivity 0.85 --fsr 10 --file-lines 1 500 {source}")
    assert float(row["temperature_1"]) == pytest.approx(float(row["temperature_2"]))


def test_a_line_of_higher_frequency_makes_larger_rings(run, tmp_path):
    angle = np.linspace(-2, 2, 900)
    orders = [(20_000 + shift) * np.cos(0.01 * (angle - 0.1)) for shift in (0, 0.2)]
    strong, weak = 1 / (1 + 4 * 0.8 / 0.2**2 * np.sin(np.pi * np.array(orders)) ** 2)
    y = strong + 0.4 * weak + np.random.default_rng(0).normal(0, 0.002, angle.size)
    np.savetxt(tmp_path / "rings.txt", np.column_stack([angle, y]))
    row = run(tmp_path / "rings.txt", "--reflectivity 0.85 --lines 2 --rings 0.1 --range -1.5 2")
    assert float(row["shift_2"]) == pytest.approx(0.2, rel=0.01)
    row = run(tmp_path / "rings.txt", "--reflectivity 0.85 --lines 2 --rings auto --range 0.3 2")
    assert float(row["shift_2"]) == pytest.approx(0.2, rel=0.01)


@pytest.mark.parametrize(
    ("theta", "sign", "option"),
    [
        (lambda x: 16 * x, -1, "--inverted"),
        (lambda x: 33 * (0.5 - abs(x - 0.5)), 1, "--turns 1"),
        (lambda x: 39 * x - 15 * x**2 + 10 * x**3, 1, "--scan-order 3"),
    ],
)
def test_the_kind_of_scan_is_read_from_the_data(run, tmp_path, capsys, theta, sign, option):
    example, x = fabry_perot(0.2, 0.9, 0.03, 0.005, phase=1.9), np.linspace(0, 1, 800)
    y = sign * example._replace(x=theta(x) / (2 * np.pi)).noisy(noise=0.004)
    np.savetxt(tmp_path / "scan.txt", np.column_stack([x, y]))
    row = run(tmp_path / "scan.txt", "--reflectivity 0.9 --lines 2 --free background")
    assert float(row["shift_2"]) == pytest.approx(0.2, abs=5e-4)
    assert f"fitting with {option}\n" in capsys.readouterr().out
    given = "--no-inverted --turns 0 --scan-order 1 --start scan_rate=16"
    run(tmp_path / "scan.txt", f"--reflectivity 0.9 --lines 1 --free background {given}")
    assert "fitting with" not in capsys.readouterr().out


def test_an_image_of_rings(run, tmp_path, capsys):
    model, _, truth = fabry_perot(0.2)
    down, across = np.ogrid[:200, :240]
    clean = model.evaluate(-((down - 93.4) ** 2 + (across - 131.8) ** 2) / 3000, truth)
    np.save(tmp_path / "rings.npy", np.random.default_rng(0).poisson(10 * clean))
    row = run(tmp_path / "rings.npy", "--reflectivity 0.85 --rings image --range 10 90 --lines 2")
    assert float(row["shift_2"]) == pytest.approx(0.2, abs=2e-3)
    assert "rings about row 93." in capsys.readouterr().out


def test_a_calibration_needs_no_reflectivity_and_prints_the_options(run, tmp_path, capsys):
    x, laser = np.linspace(0, 16, 900), [1, 0, 0, 1, 2, 0, 0, 0]
    y = sk.FabryPerotModel(1, 0.93, aperture=0.05).evaluate(x, laser)
    y += np.random.default_rng(0).normal(0, 0.02, x.size)
    np.savetxt(tmp_path / "laser.txt", np.column_stack([x, y]))
    run(tmp_path / "laser.txt", "--calibrate reflectivity,aperture")
    words = capsys.readouterr().out.partition("Use ")[2].split()
    assert [float(words[1]), float(words[3])] == pytest.approx([0.93, 0.05], abs=1e-3)
    assert main(["fabry-perot", str(tmp_path / "laser.txt")]) == 2
    assert "--reflectivity is required" in capsys.readouterr().err


def test_a_short_scan_asks_for_the_rate(run, scan, capsys):
    assert (
        run(scan, "--reflectivity 0.85 --lines 2 --range 0.4 0.9", 1)["status"] == "needs a start"
    )
    assert "give scan_rate" in capsys.readouterr().out


def test_a_reflectivity_in_percent_is_refused(scan, capsys):
    assert main(["fabry-perot", str(scan), "--reflectivity", "85"]) == 2
    assert "between 0 and 1" in capsys.readouterr().err


def test_measured_rings(run, measured):
    options = "--reflectivity 0.85 --fsr 25.72 --rings --range 0.65 1.9 --free intensity_slope"
    row = run(measured / "fabry_perot" / "cd644_4A.txt", options)
    assert float(row["shift_3"]) == pytest.approx(-float(row["shift_2"]), rel=0.1)


@pytest.mark.filterwarnings("default:.*x turns back")
def test_a_measured_oscilloscope_trace(run, measured, capsys):
    file, sweep = measured / "fabry_perot" / "hene_oscilloscope.csv", "--range -4.6e-3 9e-4"
    options = (
        "--reflectivity 0.98 --lines 2 --start scan_rate=3400 --free background,scan_curvature"
    )
    assert run(file, f"--x 3 --y 10 {sweep} {options}")["status"] == "converged"
    assert "the fit misses" in capsys.readouterr().out  # the laser has many more modes


def test_rings_taken_for_a_linear_scan_point_to_the_option(run, measured, capsys):
    run(measured / "fabry_perot" / "cd644_4A.txt", "--reflectivity 0.85", 1)
    assert "(--rings, --range)" in capsys.readouterr().out
