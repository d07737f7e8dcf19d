"""Record the installed release: its public surface, its pickles and a checkpoint.

Run it once for each release, with a new folder as its argument. All data is simulated.
"""

import json
import pickle
import sys
from pathlib import Path

import numpy as np

import spectrakern as sk

sys.path.insert(0, str(Path(__file__).parents[1]))
from release import SFG_TRUTH, SFG_X, checkpointed_fit, numbers, surface


def noisy(model, x, truth, scans=()):
    curve = model.evaluate(x, truth)
    noise = np.random.default_rng(0).standard_normal((*scans, x.size))
    return curve + 0.005 * abs(curve).max() * noise


def fitted(model, x, truth, **keywords):
    return model.fit(x, noisy(model, x, truth), truth, **keywords)


def objects():
    sfg, voigt = sk.SFGModel(2), sk.SFGModel.from_case("B1b2", 2, ir_fwhm=8, gauss_fwhm=5)
    y = noisy(sfg, SFG_X, SFG_TRUTH, (2, 2))
    sfg_fit = sfg.fit(
        SFG_X, y[0, 0], sigma=0.01, fixed={"nr_imag": 0.1}, bounds={"gamma_*": (1, 20)}
    )
    sfg_fit.summary()  # fills the caches, which the pickle then holds too
    band = {"amplitude_1": 1.6, "center_1": 1050, "gamma_1": 8}
    atr = sk.ATRModel(1, 1.36, "Ge", 40, "p", 2, outside=[(6, 700, 60)])
    atr_fit = fitted(atr, np.linspace(950, 1150, 80), band)
    etalon = sk.FabryPerotModel(2, 0.85, 15, mass=(200, 202), wavelength=546.1, fsr_unit="GHz")
    lines = {"amplitude_1": 2, "amplitude_2": 1, "shift_2": 4, "scan_rate": 6.3, "phase": 1}
    lines |= {"lorentz_fwhm_*": 0.3, "doppler_fwhm_*": 1}
    etalon_fit = fitted(etalon, np.linspace(0, 2, 160), lines, tie=etalon.width_ties())
    nmr = sk.nmr.LineModel(1, "voigt")
    line = {"baseline": 0, "area_1": 1, "center_1": 2, "lorentz_fwhm_1": 0.1, "gauss_fwhm_1": 0.1}
    custom = sk.CustomModel(np.polynomial.polynomial.polyval, ["a", "b"])
    custom_fit = fitted(custom, np.arange(9.0), {"a": 1, "b": 2}, solver=sk.GaussNewton(0.5))
    custom_fit.save(folder / "scratch.npz")
    loaded = sk.load(folder / "scratch.npz")
    (folder / "scratch.npz").unlink()
    repeats = [sk.Dataset(sfg, SFG_X, k * y[0, 0], SFG_TRUTH) for k in (1.0, 0.7)]
    solver, signal = sk.HilbertSchmidtSolver(24, 25.312e-4, power=2), np.cos(np.arange(24.0))
    fourier = sk.FourierSolver(25.312e-4, phase=None)
    return {
        "sfg-model": voigt,
        "atr-model": atr,
        "fabry-perot-model": etalon,
        "nmr-model": nmr,
        "custom-model": custom,
        "sfg-fit": sfg_fit,
        "field-fit": fitted(sk.SFGModel(2, output="field"), SFG_X, SFG_TRUTH),
        "auto-fit": sfg.fit_auto(SFG_X, y[0, 0]),
        "no-band-fit": sfg.fit_auto(SFG_X, y[0, 0] - sfg.evaluate(SFG_X, SFG_TRUTH) + 1),
        "atr-fit": atr_fit,
        "fabry-perot-fit": etalon_fit,
        "nmr-fit": fitted(nmr, np.linspace(2.5, 1.5, 60), line),
        "custom-fit": custom_fit,
        "loaded-custom-fit": loaded,
        "batch": sfg.fit_batch(SFG_X, y, SFG_TRUTH, sigma=np.full(y.shape, 0.01)),
        "unaided-batch": sfg.fit_batch(SFG_X, y[0]),
        "global": sk.fit_global(repeats, "center_*"),
        "scaled-global": sk.fit_global(repeats, "*", scale=True),
        "dataset": repeats[0],
        "solver-settings": [sk.LevenbergMarquardt(max_iterations=7), sk.GaussNewton(0.5)],
        "estimate": sfg_fit.derived["fwhm_1"],
        "equivalent-solutions": sfg_fit.equivalent_solutions(),
        "optical-constants": sk.atr.optical_constants(atr_fit),
        "adequacy": sk.fabry_perot.adequacy(etalon_fit),
        "curve-fit-model": sk.integrations.to_curve_fit(sfg, fixed={"nr_imag": 0.1}),
        "trace": sk.Trace(SFG_X, y[0], None, ("a", "b"), {"x_unit": "cm-1"}),
        "hilbert-schmidt-solver": solver,
        "hilbert-schmidt-spectrum": solver.solve(signal, full_resolution=100),
        "hilbert-schmidt-response": solver.response(full_resolution=100),
        "fourier-solver": fourier,
        "fourier-spectrum": fourier.solve(signal),
        "fourier-series": sk.fourier.series(np.arange(24.0), signal),
    }


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    expected = {}
    for name, item in objects().items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(item, protocol=4))
        expected[name] = numbers(item)
    expected["checkpoint"] = numbers(checkpointed_fit(folder / "checkpoint"))
    min((folder / "checkpoint").iterdir()).unlink()  # as if the run had been interrupted
    (folder / "expected.json").write_text(json.dumps(expected) + "\n")
    (folder / "surface.json").write_text(json.dumps(surface(), indent=0, ensure_ascii=False) + "\n")
