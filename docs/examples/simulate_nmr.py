"""Write an example Bruker folder: python docs/examples/simulate_nmr.py

The data is simulated, not measured: an inversion recovery at 60 MHz, with a triplet at 1.2 ppm
(T1 = 1.6 s) and a singlet at 2.1 ppm (T1 = 0.8 s). It was never processed, so no phases are stored.
"""

from pathlib import Path

import numpy as np

import spectrakern as sk

MEGAHERTZ, CARRIER, WIDTH, POINTS = 60, 3.0, 500, 768
delays = np.array([0.01, 0.1, 0.25, 0.5, 1, 2, 4, 10])
frequency = (np.array([1.2, 1.2, 1.2, 2.1]) - CARRIER) * MEGAHERTZ + [-7, 0, 7, 0]
recovery = 1 - 2 * np.exp(-delays[:, np.newaxis] / [1.6, 1.6, 1.6, 0.8])
fids = sk.nmr.simulate(
    frequency,
    1000 * recovery * [1, 2, 1, 4],
    lorentz_fwhm=1.5,
    phase=50,
    noise=100,
    seed=0,
    spectral_width=WIDTH,
    points=POINTS,
)

folder = Path(__file__).with_name("inversion_recovery")
folder.mkdir(exist_ok=True)
fids.y.view(float).round().astype("<i4").tofile(folder / "ser")
(folder / "vdlist").write_text("".join(f"{delay:g}\n" for delay in delays))
files = {
    "acqus": {
        "BF1": MEGAHERTZ,
        "BYTORDA": 0,
        "DIGMOD": 0,
        "NUC1": "<1H>",
        "PULPROG": "<t1ir>",
        "SFO1": f"{MEGAHERTZ * (1 + CARRIER / 1e6):.6f}",
        "SW_h": WIDTH,
        "TD": 2 * POINTS,
    },
    "acqu2s": {"FnMODE": 1, "TD": len(delays)},
}
for name, values in files.items():
    records = "".join(f"##${key}= {value}\n" for key, value in values.items())
    (folder / name).write_text(f"##TITLE= Simulated by simulate_nmr.py\n{records}##END=\n")
