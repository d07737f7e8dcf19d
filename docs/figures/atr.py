"""Draw the figure of docs/atr.md from a simulated spectrum: python docs/figures/atr.py"""

from pathlib import Path

import numpy as np

import spectrakern as sk

BANDS = [(1.6, 955, 6), (1.2, 1110, 12), (1.5, 1140, 9), (0.9, 1310, 20), (0.6, 1380, 7)]

if __name__ == "__main__":
    x = np.linspace(900, 1500, 512)
    clean = sk.ATRModel(5, n0=1.36).evaluate(x, np.append(BANDS, 1.36))
    y = clean + np.random.default_rng(0).normal(0, 0.002, x.size)
    figure = sk.ATRModel(1, n0=1.36).fit_auto(x, y).plot()
    figure.savefig(Path(__file__).with_name("atr-fit.png"), dpi=75)
