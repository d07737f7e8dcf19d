"""Draw the SFG figures from the simulated example: python docs/figures/sfg.py"""

from pathlib import Path

import spectrakern as sk

here = Path(__file__).parent
trace = sk.read(here.parent / "examples" / "sfg_scans.csv")
fit = sk.SFGModel(3).fit(trace.x, trace.y[-1])
fit.plot(here / "sfg-fit.png")
fit.equivalent_solutions().plot(here / "sfg-equivalent.png")
