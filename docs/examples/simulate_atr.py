"""Write the example data of docs/atr.md: python docs/examples/simulate_atr.py

The spectra are simulated, not measured: two made-up liquids on diamond at 45°.
"""

from pathlib import Path

import numpy as np

import spectrakern as sk

FOLDER, RANDOM = Path(__file__).parent, np.random.default_rng(0)
SHARP = [(1.6, 955, 6), (1.2, 1110, 12), (1.5, 1140, 9), (0.9, 1310, 20), (0.6, 1380, 7)]
# Like water, this one has a strong band below the measured range.
BROAD = [(50, 620, 20, 380), (6, 1640, 35, 50), (33, 3380, 10, 370)]


def write_spectrum(name: str, x: np.ndarray, reflectance: np.ndarray, noise: float) -> None:
    absorbance = -np.log10(reflectance + RANDOM.normal(0, noise, x.size))
    header = "# A simulated ATR spectrum, written by simulate_atr.py\nwavenumber (cm-1),absorbance"
    table = np.column_stack([x, absorbance])
    np.savetxt(FOLDER / name, table, ("%.6g", "%.5f"), ",", header=header, comments="")


x = np.arange(900.0, 1501)
write_spectrum("atr_sharp.csv", x, sk.ATRModel(5, 1.36).evaluate(x, np.append(SHARP, 1.36)), 2e-3)

x, values = np.arange(800.0, 4001, 4), np.append(BROAD, 1.33)
mirrors = [(-amplitude, -center, 1) for amplitude, center, *_ in BROAD]
model = sk.ATRModel(3, 1.33, lineshape="voigt", outside=mirrors)
write_spectrum("atr_broad.csv", x, model.evaluate(x, values), 1e-3)

x = np.concatenate([np.arange(20.0, 900, 20), np.arange(3900.0, 5200, 100)])[::-1]
index = model.refractive_index(x, values)
header = (
    "# A simulated table, written by simulate_atr.py\nDATA:\n  - type: tabulated nk\n    data: |"
)
table = np.column_stack([1e4 / x, index.real, index.imag])
np.savetxt(FOLDER / "atr_broad.yml", table, "        %.6g %.5f %.3e", header=header, comments="")
