"""Write the example data: python docs/examples/simulate.py

The scans are simulated, not measured: three CH-stretch bands, of which the second grows.
"""

from pathlib import Path

import numpy as np

import spectrakern as sk

x = np.linspace(2800, 3000, 201)
truth = {
    "nr_real": 0.3,
    "nr_imag": 0.1,
    "amplitude_1": 5.0,
    "center_1": 2850.0,
    "gamma_1": 6.0,
    "amplitude_2": np.linspace(-2.5, -5.0, 12),
    "center_2": np.linspace(2878.0, 2881.0, 12),
    "gamma_2": 5.0,
    "amplitude_3": 7.0,
    "center_3": 2940.0,
    "gamma_3": 8.0,
}
scans = sk.SFGModel(3).evaluate(x, truth) + np.random.default_rng(0).normal(0, 0.015, (12, x.size))
header = "# Simulated SFG scans, written by simulate.py\nwavenumber (cm-1),"
header += ",".join(f"scan {k}" for k in range(len(scans)))
table = np.column_stack([x, *scans])
np.savetxt(
    Path(__file__).with_name("sfg_scans.csv"), table, "%.5g", ",", header=header, comments=""
)
