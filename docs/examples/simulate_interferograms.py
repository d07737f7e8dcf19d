"""Write the example interferograms: python docs/examples/simulate_interferograms.py

The scans are simulated, not measured: a broad source, without and with a band at 1700 cm⁻¹. They
are double-sided, and have a bias, a phase error and noise.
"""

from pathlib import Path

import numpy as np

path = 1e-4 * np.arange(-300, 301)


def band(center: float, width: float) -> np.ndarray:
    envelope = width * np.sqrt(np.pi) * np.exp(-((np.pi * width * path) ** 2))
    return envelope * np.cos(2 * np.pi * center * path + 0.4)


rng = np.random.default_rng(0)
source = 50 + band(2000, 600)
for name, scan in ("empty", source), ("filled", source - 0.4 * band(1700, 40)):
    np.savetxt(
        Path(__file__).with_name(f"interferogram_{name}.csv"),
        np.column_stack([path, scan + rng.normal(0, 0.02, path.size)]),
        ("%.4f", "%.3f"),
        ",",
        header="# Simulated by simulate_interferograms.py\npath difference (cm),signal",
        comments="",
    )
