"""Draw the README's picture from simulated camera frames: python docs/figures/overview.py"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import spectrakern as sk

rng = np.random.default_rng(3)
nm, minutes = np.linspace(641, 654.5, 400), np.arange(0, 60, 2.5)
infrared = 1e7 / nm - 1e7 / 798.6
light = 4000 * np.exp(-(((infrared - 2900) / 115) ** 2))
truth = {"nr_real": 0.3, "nr_imag": 0.1, "amplitude_1": 6 * np.exp(-minutes / 14)}
truth |= {"center_1": 2850, "gamma_1": 7, "amplitude_2": 7 - 5 * np.exp(-minutes / 14)}
truth |= {"center_2": 2880, "gamma_2": 6, "amplitude_3": -6, "center_3": 2942, "gamma_3": 8}


def recorded(counts: np.ndarray, frames: int, rays: int = 0) -> sk.Trace:
    y = rng.poisson(counts, (frames, nm.size)) + rng.normal(600, 5, (frames, nm.size))
    for first in rng.integers(nm.size - 3, size=rays):
        y[rng.integers(frames), first : first + rng.integers(1, 4)] += rng.uniform(600, 2000)
    coords = {"minutes": minutes} if frames == minutes.size else {}
    return sk.Trace(nm, y, meta={"x_unit": "nm"}, coords=coords)


sample = recorded(0.25 * light * sk.SFGModel(3).evaluate(infrared, truth), minutes.size, rays=14)
dark, quartz = recorded(0 * light, 20), recorded(light, 20)
series = sk.sfg.normalize(sample, dark, quartz, dark, visible=798.6, combine_frames=False)
fits = sk.SFGModel().choose_bands(series).fit_batch(series)

figure, (raw, spectra, bands) = plt.subplots(1, 3, figsize=(12, 3.6), layout="constrained")
colors = plt.colormaps["viridis"](np.linspace(0, 0.9, minutes.size))
for y, color in zip(sample.y, colors, strict=True):
    raw.plot(nm, y, color=color, linewidth=0.5)
raw.set(title="Camera frames (simulated)", xlabel="wavelength / nm", ylabel="counts")
for level, k in enumerate((0, 3, 8, 23)):
    spectra.plot(series.x, series.y[k] + 0.15 * level, ".", color="0.6", markersize=2)
    spectra.plot(series.x, fits.best_fit[k] + 0.15 * level, color=colors[k])
spectra.set(title="Normalised and fitted", xlabel="IR wavenumber / cm⁻¹", ylabel="SFG signal")
for k in range(1, fits.model.bands + 1):
    name, center = f"amplitude_{k}", np.median(fits.values[f"center_{k}"])
    bands.errorbar(minutes, fits.values[name], fits.errors[name], fmt="o", markersize=3)
    bands.lines[-1].set_label(f"{center:.0f} cm⁻¹")
bands.set(title="Bands, with no starting values", xlabel="time / min", ylabel="amplitude")
bands.legend(frameon=False, loc="center right", bbox_to_anchor=(1, 0.26))
figure.savefig(Path(__file__).with_name("overview.png"), dpi=100)
