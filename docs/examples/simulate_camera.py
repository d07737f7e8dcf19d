"""Write the example camera files: python docs/examples/simulate_camera.py

The frames are simulated, not measured. The visible beam is at 798.6 nm, and the sample has two
bands, at 2875 and 2940 cm⁻¹. The camera adds an offset, dark counts, noise and cosmic rays.
"""

from pathlib import Path

import numpy as np

import spectrakern as sk

rng = np.random.default_rng(0)
nm = np.linspace(638, 656, 256).round(3)
infrared = 1e7 / nm - 1e7 / 798.6
quartz = 1500 * np.exp(-(((infrared - 2950) / 110) ** 2))  # counts per second

bands = {"amplitude_1": 8, "center_1": 2875, "gamma_1": 6}
bands |= {"amplitude_2": 6, "center_2": 2940, "gamma_2": 8}
sample = 0.005 * quartz * sk.SFGModel(2).evaluate(infrared, {"nr_real": 0.3, "nr_imag": 0, **bands})
film = {2850: 0.7, 2924: 1.5, 3026: 1.2, 3060: 0.7, 3082: 0.5}
absorbed = sum(depth / (1 + ((infrared - center) / 5) ** 2) for center, depth in film.items())


def record(name: str, light: np.ndarray, seconds: float) -> None:
    """Write three frames, stacked as LightField exports them."""
    frames = rng.poisson((light + 0.5) * seconds, (3, nm.size)) + rng.normal(600, 5, (3, nm.size))
    for _ in range(rng.poisson(seconds / 60)):
        start, width = rng.integers(nm.size - 4), rng.integers(1, 5)
        frames[rng.integers(3), start : start + width] += rng.uniform(500, 5000, width)
    columns = np.repeat([1, 2, 3], nm.size), np.tile(nm, 3), frames.ravel()
    folder = Path(__file__).with_name("camera")
    folder.mkdir(exist_ok=True)
    header = "# Simulated by simulate_camera.py\nFrame,Wavelength,Intensity"
    formats = "%d", "%.3f", "%.0f"
    np.savetxt(folder / name, np.column_stack(columns), formats, ",", header=header, comments="")


record("sample.csv", sample, 300)
record("sample_background.csv", 0 * nm, 300)
record("quartz.csv", quartz, 10)
record("quartz_background.csv", 0 * nm, 10)
record("polystyrene.csv", quartz * np.exp(-absorbed), 10)
