"""One example of every model, with an axis and true parameters."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

import spectrakern as sk

SFG_CASES = ("Aa", "Ab1", "Ab2", "B1a", "B1b1", "B1b2", "B2a", "B2b1", "B2b2")
SFG_X = np.linspace(2800, 3000, 256)
SFG_BANDS = ((5.0, 2850.0, 6.0), (-4.0, 2880.0, 5.0), (7.0, 2940.0, 8.0))


class Example(NamedTuple):
    model: sk.fitting.Model
    x: np.ndarray
    truth: dict

    def noisy(self, scans=(), noise=0.01, seed=0):
        """Return scans with Gaussian noise of this share of the peak."""
        clean = self.model.evaluate(self.x, self.truth)
        shape = (*np.atleast_1d(scans).astype(int), clean.size)
        real, imag = np.random.default_rng(seed).standard_normal((2, *shape))
        return clean + noise * abs(clean).max() * (
            real + 1j * imag if np.iscomplexobj(clean) else real
        )


def sfg(case="Aa", **options):
    model = sk.SFGModel.from_case(case, 3, ir_fwhm=8.0, gauss_fwhm=9.0, **options)
    truth = {"nr_real": 0.3, "nr_imag": 0.0 if model.phases else 0.1}
    for k, (amplitude, center, gamma) in enumerate(SFG_BANDS, 1):
        truth |= {f"amplitude_{k}": amplitude, f"center_{k}": center, f"gamma_{k}": gamma}
        if model.phases:
            truth |= {f"amplitude_{k}": abs(amplitude), f"phase_{k}": 0.9 * k - 1.5}
    if model.lineshape == "voigt":
        truth["gauss_fwhm_1"] = 9.0
    return Example(model, SFG_X, truth)


EXAMPLES = {f"sfg-{case}": sfg(case) for case in SFG_CASES}
EXAMPLES |= {f"sfg-{case}-phases": sfg(case, phases=True) for case in ("Aa", "Ab2", "B2b2")}
EXAMPLES |= {f"sfg-{case}-field": sfg(case, phases=True, output="field") for case in ("Aa", "B2b1")}
EXAMPLES |= {f"sfg-{case}-window": sfg(case, integration="window") for case in SFG_CASES[1:3]}
EXAMPLES["sfg-B2a-window"] = sfg("B2a", integration="window")


def nmr(lineshape):
    truth = {"baseline": 2.0, "phase": 0.0}
    for k, (area, center) in enumerate(((1.0, 2.23), (2.0, 2.25), (-0.7, 2.29)), 1):
        truth |= {f"area_{k}": area, f"center_{k}": center, f"lorentz_fwhm_{k}": 0.004 + 0.001 * k}
        if lineshape == "voigt":
            truth[f"gauss_fwhm_{k}"] = 0.006
    return Example(sk.nmr.LineModel(3, lineshape), np.linspace(2.35, 2.15, 256), truth)


EXAMPLES |= {f"nmr-{lineshape}": nmr(lineshape) for lineshape in ("lorentz", "voigt")}


ATR_X = np.linspace(900, 1500, 512)
ATR_KINDS = "amplitude", "center", "gamma"
ATR_BANDS = ((1.6, 955, 6), (1.2, 1110, 12), (1.5, 1140, 9), (0.9, 1310, 20), (0.6, 1380, 7))


def atr(**geometry):
    truth = {}
    for k, band in enumerate(ATR_BANDS, 1):
        truth |= {f"{kind}_{k}": float(v) for kind, v in zip(ATR_KINDS, band, strict=True)}
    return Example(sk.ATRModel(5, n0=1.36, **geometry), ATR_X, truth)


EXAMPLES["atr"] = atr()
EXAMPLES["atr-Ge-p-5"] = atr(crystal="Ge", angle=38, polarization="p", reflections=5)
EXAMPLES["atr-mixed-outside"] = atr(crystal=2.5, polarization=0.8, outside=[(6, 700, 60)])
EXAMPLES["atr-voigt"] = atr(lineshape="voigt")
EXAMPLES["atr-voigt"].truth.update({f"gauss_fwhm_{k}": 8.0 + 2 * k for k in range(1, 6)})


def fabry_perot(shift=0.1, reflectivity=0.85, doppler=0.08, lorentz=0.02, phase=2.0, points=512):
    """A doublet over two orders."""
    truth = {"amplitude_1": 2.5, "amplitude_2": 1.0, "shift_2": shift}
    for k in 1, 2:
        truth |= {f"lorentz_fwhm_{k}": lorentz, f"doppler_fwhm_{k}": doppler}
    truth |= {"scan_rate": 2 * np.pi, "phase": phase}
    x = np.linspace(0, 2, points, endpoint=False)
    return Example(sk.FabryPerotModel(2, reflectivity), x, truth)


EXAMPLES["fabry-perot"] = fabry_perot()
EXAMPLES["fabry-perot-real"] = Example(
    sk.FabryPerotModel(2, 0.85, aperture=0.05, scan_order=3, turns=1, inverted=True),
    np.linspace(0, 1, 600),
    fabry_perot(0.25).truth
    | {"scan_rate": 36.0, "scan_curvature": 6.0, "scan_cubic": -4.0, "turn_1": 0.5503}
    | {"turn_1_rate": -38.0, "turn_1_curvature": -5.0, "turn_1_cubic": 3.0},
)
EXAMPLES["fabry-perot-sharp"] = fabry_perot(-0.3, 0.97, 0.02, 0.005)


def with_baseline(name, *coefficients, **imaginary):
    """An example with a polynomial whose coefficients are given for x from −1 to 1."""
    model, x, truth = EXAMPLES[name]
    own = {f"baseline_{k}": c / (np.ptp(x) / 2) ** k for k, c in enumerate(coefficients)}
    own |= imaginary | ({"baseline_origin": x.mean()} if len(coefficients) > 1 else {})
    return Example(replace(model, baseline=len(coefficients) - 1), x, truth | own)


EXAMPLES["sfg-baseline"] = with_baseline("sfg-Aa", 0.2, 0.1)
EXAMPLES["sfg-field-baseline"] = with_baseline("sfg-Aa-field", 0, 0.1, baseline_imag_1=-2e-3)
EXAMPLES["nmr-baseline"] = with_baseline("nmr-lorentz", 0, 20, -15)
EXAMPLES["atr-factor"] = with_baseline("atr", 0.95)
EXAMPLES["atr-baseline"] = with_baseline("atr", 1.02, -0.02)
EXAMPLES["fabry-perot-baseline"] = with_baseline("fabry-perot", 3, 1, 2)
