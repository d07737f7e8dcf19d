"""Write the example series: python docs/examples/simulate_series.py

The scans are simulated, not measured: a monolayer that loses its order as it warms. Its CH₂ bands
grow from nothing while its CH₃ bands fade, and the noise is 4% of the signal.
"""

from pathlib import Path

import numpy as np

import spectrakern as sk

x, temperatures = np.linspace(2780, 3030, 126), np.arange(280, 360, 5)
melted = 1 / (1 + np.exp((322 - temperatures) / 7))
truth = {"nr_real": -0.2, "nr_imag": 0.6}
bands = [
    (12 * melted, 2850 + 4 * melted, 9),
    (14 * melted - 17, 2878, 6),
    (16 * melted + 4, 2915, 14),
    (7 * melted - 15, 2944, 8),
]
for k, band in enumerate(bands, 1):
    truth |= dict(zip((f"amplitude_{k}", f"center_{k}", f"gamma_{k}"), band, strict=True))
scans = sk.SFGModel(4).evaluate(x, truth)
scans *= 1 + np.random.default_rng(0).normal(0, 0.04, scans.shape)

header = "# Simulated SFG scans, written by simulate_series.py\n"
header += "temperature (K),wavenumber (cm-1),intensity"
table = np.column_stack([np.repeat(temperatures, x.size), np.tile(x, len(scans)), scans.ravel()])
path = Path(__file__).with_name("sfg_series.csv")
np.savetxt(path, table, "%.4g", ",", header=header, comments="")
