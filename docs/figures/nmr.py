"""Draw the figures of docs/nmr.md from simulated FIDs: python docs/figures/nmr.py"""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

import spectrakern as sk

WIDTH = 200.0


def draw_spectrum(axes: Axes, spectrum: sk.Trace, title: str) -> None:
    axes.plot(spectrum.x, spectrum.y.real, linewidth=1)
    axes.set(title=title, xlim=(spectrum.x[0], spectrum.x[-1]), yticks=[])


def panels(rows: int, **options: str) -> tuple[Figure, list[list[Axes]]]:
    figure = Figure(figsize=(7.5, 0.4 + 1.6 * rows), layout="constrained")
    grid = figure.subplots(rows, 2, sharex="col", **options)
    grid[-1, 0].set_xlabel("Time (s)")
    grid[-1, 1].set_xlabel("Frequency (Hz)")
    return figure, grid


def apodization() -> Figure:
    figure, grid = panels(3)
    whole = sk.nmr.simulate(20, 1, 0.8, spectral_width=WIDTH, points=512)
    cut = whole.crop(0, 0.4)
    weights = sk.fourier.window("sine-bell", cut.x / 0.4, shift=90, power=2)
    cases = [
        (whole, "Whole FID", "Lorentz line"),
        (cut, "Truncated", "Sinc ripples"),
        (sk.Trace(cut.x, cut.y * weights), "Truncated and apodized", "Wider, with no ripples"),
    ]
    for (left, right), (fid, cause, effect) in zip(grid, cases, strict=True):
        left.plot(fid.x, fid.y.real, linewidth=0.8)
        left.set(title=cause, xlim=(0, 1.5), yticks=[])
        draw_spectrum(right, sk.nmr.spectrum(fid, size=8192, phase=(0, 0)).crop(0, 40), effect)
    return figure


def quadrature() -> Figure:
    figure, grid = panels(3)
    cases = [
        (30, "single", "Cosine alone, ±30 Hz", "The sign is lost"),
        (30, "quadrature", "Cosine and sine, +30 Hz", "+30 Hz"),
        (-30, "quadrature", "Cosine and sine, −30 Hz", "−30 Hz"),
    ]
    for (left, right), (frequency, detection, cause, effect) in zip(grid, cases, strict=True):
        fid = sk.nmr.simulate(frequency, 1, 3, spectral_width=2000, detection=detection)
        start = fid.crop(0, 0.12)
        left.plot(start.x, start.y.real, linewidth=1)
        if detection == "quadrature":
            left.plot(start.x, start.y.imag, linewidth=1, linestyle="--")
        left.set(title=cause, yticks=[])
        draw_spectrum(right, sk.nmr.spectrum(fid).crop(-60, 60), effect)
    return figure


def aliasing() -> Figure:
    figure, grid = panels(2)
    for (left, right), frequency in zip(grid, (60, 160), strict=True):
        fid = sk.nmr.simulate(frequency, 1, 3, spectral_width=WIDTH, points=256)
        apparent = float(sk.fourier.alias(frequency, WIDTH))
        for value, style in ((frequency, "-"), (apparent, "--")):
            curve = sk.nmr.simulate(value, 1, 3, spectral_width=10_000, points=500)
            left.plot(curve.x, curve.y.real, style, linewidth=1)
        left.plot(fid.x[:10], fid.y.real[:10], "ko", markersize=4)
        left.set(title=f"{frequency} Hz, sampled 200 times a second", yticks=[])
        draw_spectrum(right, sk.nmr.spectrum(fid, size=4096), f"Appears at {apparent:+g} Hz")
    return figure


if __name__ == "__main__":
    for draw in (apodization, quadrature, aliasing):
        draw().savefig(Path(__file__).with_name(f"nmr-{draw.__name__}.png"), dpi=90)
