"""Draw the figures of docs/atr.md from the example spectra: python docs/figures/atr.py"""

from pathlib import Path

import spectrakern as sk

HERE = Path(__file__).parent
EXAMPLES = HERE.parent / "examples"

if __name__ == "__main__":
    sharp = sk.atr.reflectance(sk.read(EXAMPLES / "atr_sharp.csv"))
    figure = sk.ATRModel(1, n0=1.36).fit_auto(sharp.x, sharp.y).plot()
    figure.savefig(HERE / "atr-fit.png", dpi=75)

    broad, table = (
        sk.atr.reflectance(sk.read(EXAMPLES / "atr_broad.csv")),
        EXAMPLES / "atr_broad.yml",
    )
    constants = sk.atr.kramers_kronig(broad.x, broad.y, beyond=table, angle_error=0.5)
    constants.plot().savefig(HERE / "atr-inversion.png", dpi=75)
