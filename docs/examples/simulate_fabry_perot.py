"""Write the example Fabry–Perot data: python docs/examples/simulate_fabry_perot.py

All three files are simulated, not measured, with R = 0.9 and a free spectral range of 15 GHz. The
doublet's lines are 3 GHz apart. The two scans pass a pinhole of 0.05 order.
"""

from pathlib import Path

import numpy as np

import spectrakern as sk

FOLDER, rng = Path(__file__).parent, np.random.default_rng(0)
DOUBLET = {"amplitude_1": 1.0, "amplitude_2": 0.4, "shift_2": 3.0}
DOUBLET |= {"lorentz_fwhm_*": 0.1, "doppler_fwhm_*": 0.6, "phase": 2.0}


def write(name: str, model: sk.FabryPerotModel, truth: dict[str, float]) -> None:
    time = np.linspace(0, 20, 801)
    volts = model.evaluate(time, truth) + rng.normal(0, 0.02, time.size)
    header = "# Simulated by simulate_fabry_perot.py\ntime (ms),signal (V)"
    table = np.column_stack([time, volts])
    np.savetxt(FOLDER / name, table, "%.3f", ",", header=header, comments="")


laser = {"amplitude_1": 1.0, "lorentz_fwhm_1": 0, "doppler_fwhm_1": 0, "scan_rate": 0.9, "phase": 2}
write("fabry_perot_laser.csv", sk.FabryPerotModel(1, 0.9, 15.0, aperture=0.05), laser)

# A triangular ramp on a piezo with hysteresis, and a detector whose output is negative.
ramp = {"scan_rate": 1.7, "scan_curvature": 0.02, "background": -0.1}
ramp |= {"turn_1": 10.6, "turn_1_rate": -1.7, "turn_1_curvature": -0.02}
model = sk.FabryPerotModel(2, 0.9, 15.0, aperture=0.05, scan_order=2, turns=1, inverted=True)
write("fabry_perot_ramp.csv", model, DOUBLET | ramp)

rows, columns = np.ogrid[:200, :200]
squares = (rows - 96.3) ** 2 + (columns - 105.8) ** 2
light = sk.FabryPerotModel(2, 0.9, 15.0).evaluate(-squares, DOUBLET | {"scan_rate": 0.0022})
np.save(FOLDER / "fabry_perot_rings.npy", rng.poisson(12 * light).astype(np.uint8))
