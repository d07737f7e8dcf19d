"""Fits for `test_against_release.py`. As a script, it times each one named on its input.

It uses nothing that the first release lacks, so that the same work runs under both.
"""

import json
import sys
import time
from functools import partial

import numpy as np
from sfg_peers import problem as sfg

import spectrakern as sk


def noisy(model, x, truth, noise, count):
    clean = model.evaluate(x, truth)
    return clean + noise * clean.max() * np.random.default_rng(0).standard_normal((count, x.size))


def named(names, values):
    return dict(zip(names, np.ravel(values).tolist(), strict=True))


def atr():
    model, x = sk.ATRModel(5, 1.36), np.linspace(900, 1500, 512)
    names = [f"{kind}_{k}" for k in range(1, 6) for kind in ("amplitude", "center", "gamma")]
    bands = np.array(
        [(1.6, 955, 6), (1.2, 1110, 12), (1.5, 1140, 9), (0.9, 1310, 20), (0.6, 1380, 7)]
    )
    off = (
        np.random.default_rng(0).choice([-0.1, 0.1], bands.shape) * bands[:, [0, 2, 2]] * (1, 2, 1)
    )
    return model, x, noisy(model, x, named(names, bands), 0.002, 500), named(names, bands + off)


def fabry_perot():
    model, x = sk.FabryPerotModel(2, 0.85), np.linspace(0, 2, 512, endpoint=False)
    names = model.parameter_names[:9]
    truth = np.array([2.5, 0.02, 0.08, 1.0, 0.02, 0.08, 0.1, 2 * np.pi, 2.0])
    start = truth * [0.9, 1.2, 0.9, 1.15, 0.8, 1.1, 1.1, 1.003, 0.98]
    return model, x, noisy(model, x, named(names, truth), 0.002, 200), named(names, start)


def nmr():
    model, x = sk.nmr.LineModel(3), np.linspace(30, -30, 512)
    names = [name for name in model.parameter_names if name != "phase"]
    truth = np.array([0.01, 1, -7, 1.5, 2, 0, 1.5, 1, 7, 1.5])
    start = truth + 0.1 * np.array([0.01, 1, -1.5, 1.5, -2, 1.5, -1.5, 1, 1.5, 1.5])
    return model, x, noisy(model, x, named(names, truth), 0.01, 1000), named(names, start)


def lorentz(missing=0.0, noise=0.01, **options):
    model, x, y, start = sfg()
    y += (noise / 0.01 - 1) * (y - y.mean(axis=0))
    y[np.random.default_rng(1).random(y.shape) < missing] = np.nan
    start = {name: value for name, value in start.items() if name not in options.get("tie", ())}
    return model, x, y, start, options


SIGMA = np.random.default_rng(2).uniform(0.008, 0.012, (2000, 256))
# Each gives a model, x, scans, a start, and further keywords.
WORK = {
    "SFG Lorentz": lorentz,
    "SFG Lorentz, one sigma for all scans": lambda: lorentz(sigma=SIGMA[0]),
    "SFG Lorentz, a sigma for each scan": lambda: lorentz(sigma=SIGMA),
    "SFG Lorentz, bounds": lambda: lorentz(bounds={"gamma_*": (1, 20), "center_*": (2800, 3000)}),
    "SFG Lorentz, a tie": lambda: lorentz(tie={"gamma_2": ("gamma_1", 5 / 6, 0)}),
    "SFG Lorentz, 2% of points missing": lambda: lorentz(missing=0.02),
    "SFG Lorentz, 5% noise": lambda: lorentz(noise=0.05),
    "SFG Voigt": lambda: (*sfg("B1a"), {}),
    "SFG Voigt, incoherent pulse": lambda: (*sfg("B2b2", scans=200), {}),
    "ATR": lambda: (*atr(), {}),
    "Fabry–Perot": lambda: (*fabry_perot(), {}),
    "NMR lines": lambda: (*nmr(), {}),
}


def global_fit(scans, bands):
    """Scans with shared centres and widths, whose amplitudes differ."""
    model, x, y, start = sfg(bands=bands, scans=scans)
    truth = model.fit(x, y.mean(axis=0), start).values
    factors = np.random.default_rng(3).uniform(0.3, 1.5, (bands, scans))
    own = {f"amplitude_{k}": truth[f"amplitude_{k}"] * f for k, f in enumerate(factors, 1)}
    y = y - model.evaluate(x, truth) + model.evaluate(x, truth | own)
    return partial(sk.fit_global, [sk.Dataset(model, x, s) for s in y], ["center_*", "gamma_*"])


def fabry_perot_search(method):
    model, x, y, _ = fabry_perot()
    return partial(getattr(model, method), x, y[0])


def quartet():
    """A Zeeman pattern with a background, on a curved scan."""
    model, x = sk.FabryPerotModel(4, 0.9), np.linspace(0, 1, 512)
    truth = {"amplitude_*": 1, "lorentz_fwhm_*": 0.01, "doppler_fwhm_*": 0.04, "phase": 1}
    truth |= {"shift_2": 0.11, "shift_3": 0.33, "shift_4": 0.44, "background": 0.5}
    y = noisy(model, x, truth | {"scan_rate": 16, "scan_curvature": 1}, 0.02, 1)[0]
    return partial(model.fit, x, y, free=["background", "scan_curvature"], tie=model.width_ties())


# Each gives a fit without a start.
SEARCHES = {
    "Fabry–Perot, `fit`": lambda: fabry_perot_search("fit"),
    "Fabry–Perot, `fit_auto`": lambda: fabry_perot_search("fit_auto"),
    "Fabry–Perot, `fit` of a quartet": quartet,
    "Global fit of 2 scans and 5 bands": lambda: global_fit(2, 5),
    "Global fit of 12 scans and 3 bands": lambda: global_fit(12, 3),
}


def search(fit):
    """Return the seconds that a fit takes, and its χ²."""
    began = time.perf_counter()
    chi2 = fit().chi2
    return time.perf_counter() - began, chi2


def run(model, x, scans, start, options):
    """Return the seconds that a fit takes on one thread, and the batch."""
    began = time.perf_counter()
    fits = model.fit_batch(x, scans, start, threads=1, **options)
    _ = fits.errors
    return (time.perf_counter() - began) / len(scans), fits


if __name__ == "__main__":
    problems = {}
    for line in sys.stdin:
        name, details = json.loads(line)
        if name not in problems:
            problems[name] = (WORK | SEARCHES)[name]()
        if name in SEARCHES:
            print(json.dumps(search(problems[name])), flush=True)
            continue
        seconds, fits = run(*problems[name])
        found = (fits.chi2, [*fits.values.values()], [*fits.errors.values()]) if details else ()
        print(json.dumps([seconds, *(np.asarray(part).tolist() for part in found)]), flush=True)
