"""Draw the figure of a series from the simulated example: python docs/figures/series.py"""

from pathlib import Path

import spectrakern as sk

here = Path(__file__).parent
trace = sk.read(here.parent / "examples" / "sfg_series.csv")
figure = sk.SFGModel(4).fit_batch(trace, noise="auto").plot()
figure.savefig(here / "series.png", dpi=80)
