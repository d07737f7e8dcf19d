"""Draw the figures of docs/fabry-perot.md from simulated scans."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import spectrakern as sk

FOLDER = Path(__file__).parent


def doublet() -> None:
    model = sk.FabryPerotModel(2, reflectivity=0.85, fsr=15.0, fsr_unit="GHz")
    truth = {"amplitude_1": 2.5, "amplitude_2": 1.0, "shift_2": 0.9, "scan_rate": 2 * np.pi}
    truth |= {"lorentz_fwhm_*": 0.3, "doppler_fwhm_*": 1.2, "phase": 3.0}
    x = np.linspace(0, 2, 512)
    y = model.evaluate(x, truth) + np.random.default_rng(0).normal(0, 0.045, x.size)
    model.fit(x, y, tie=model.width_ties()).plot().savefig(FOLDER / "fabry-perot-fit.png", dpi=80)


def planning() -> None:
    figure = Figure(figsize=(6, 3.4), layout="constrained")
    axes, noises = figure.subplots(), np.geomspace(1e-4, 0.05, 16)
    setup = {"reflectivity": 0.85, "doppler_fwhm": 0.08, "lorentz_fwhm": 0.02, "ratio": 2.5}
    for tied, label in (False, "all nine free"), (True, "widths tied"):
        shifts = [sk.fabry_perot.smallest_shift(**setup, noise=n, tied=tied) for n in noises]
        axes.semilogx(noises, shifts, label=label)
    axes.set(xlabel="noise / peak", ylabel="smallest shift / fsr, to 10%", ylim=(0, None))
    axes.legend(frameon=False)
    figure.savefig(FOLDER / "fabry-perot-planning.png", dpi=90)


if __name__ == "__main__":
    doublet()
    planning()
