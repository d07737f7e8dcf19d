"""Draw the figures of interferograms.md from simulated scans, beside this script."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import spectrakern as sk

SAMPLES, STEP = 403, 25.312e-4
X = STEP * np.arange(SAMPLES)
LINE = np.cos(2 * np.pi * 50 * X)
WAVENUMBER = "Wavenumber (cm$^{-1}$)"


def save(figure: Any, name: str) -> None:
    figure.savefig(Path(__file__).with_name(f"interferograms-{name}.png"), dpi=80)


def by_signed_eigenvalue(solver: sk.HilbertSchmidtSolver) -> np.ndarray:
    """The paper's order, which puts the largest terms at both ends."""
    return np.argsort(-solver.eigenvalues)


def coefficients() -> None:
    figure = Figure(figsize=(8, 3), layout="constrained")
    for axes, power in zip(figure.subplots(1, 2, sharey=True), (0, 2), strict=True):
        solver = sk.HilbertSchmidtSolver(SAMPLES, STEP, power)
        sizes = abs(solver.coefficients(LINE))[by_signed_eigenvalue(solver)]
        axes.semilogy(sizes / sizes.max(), linewidth=0.7)
        axes.set(title=f"power {power}", xlabel="n", ylim=(1e-8, 2))
    figure.axes[0].set_ylabel("|$C_n$| / largest")
    save(figure, "coefficients")


def instrument_functions() -> None:
    solver = sk.HilbertSchmidtSolver(SAMPLES, STEP)
    figure = Figure(figsize=(8, 7), layout="constrained")
    panels = figure.subplot_mosaic("EE;ab;cd")
    order = by_signed_eigenvalue(solver)
    panels["E"].semilogy(1 / abs(solver.eigenvalues[order]), color="0.2", linewidth=1)
    panels["E"].set(xlabel="n", ylabel="|$λ_n$| = 1/|$μ_n$|", title="Bars: the terms left out")
    for k, (name, keep) in enumerate(zip("abcd", (400, 300, 248, 180), strict=True)):
        dropped = np.flatnonzero(order >= keep)[[0, -1]]
        panels["E"].plot(dropped, [10.0 ** (-3 - 1.5 * k)] * 2, "|-", color=f"C{k}")
        line = solver.instrument_function(50, keep)
        panels[name].plot(line.x, line.y / (2 * X[-1]), color=f"C{k}", linewidth=0.7)
        panels[name].set(title=f"keep {keep}", xlabel=WAVENUMBER)
        panels[name].set_yscale("symlog", linthresh=1e-3)
        panels[name].set(ylim=(-0.5, 1.5), yticks=[-0.1, -1e-3, 1e-3, 0.1, 1])
    save(figure, "instrument-functions")


def noise() -> None:
    J = (np.cos(2 * np.pi * 37.7 * X) + np.cos(2 * np.pi * 62.3 * X)) / 2
    J += np.random.default_rng(0).uniform(-0.05, 0.05, SAMPLES)
    spectra = {
        "Hilbert–Schmidt, power 3, keep 242": sk.HilbertSchmidtSolver(SAMPLES, STEP, 3).solve(
            J, 242
        ),
        "Fourier, boxcar": sk.FourierSolver(STEP, "boxcar", None).solve(J),
        "Fourier, triangular": sk.FourierSolver(STEP, "triangular", None).solve(J),
    }
    figure = Figure(figsize=(8, 6), layout="constrained")
    rows = figure.subplots(3, 2, sharex="col", sharey="col")
    for (whole, tail), (title, spectrum) in zip(rows, spectra.items(), strict=True):
        quiet = spectrum.crop(110, 200)
        whole.plot(spectrum.x, spectrum.y, linewidth=0.7)
        whole.set_title(title)
        tail.plot(quiet.x, quiet.y, linewidth=0.7)
        tail.set_title(f"Above 110 cm$^{{-1}}$: RMS {np.sqrt(np.mean(quiet.y**2)):.4f}")
    figure.supxlabel(WAVENUMBER, fontsize="medium")
    save(figure, "noise")


def response() -> None:
    J = sum(np.cos(2 * np.pi * k / (2 * X[-1]) * X) for k in range(40, 400, 50))
    spectrum = sk.HilbertSchmidtSolver(SAMPLES, STEP).solve(J, keep=248)
    save(spectrum.plot(), "response")


if __name__ == "__main__":
    coefficients()
    instrument_functions()
    noise()
    response()
