"""FID processing and automatic phasing against nmrglue, on one thread."""

from dataclasses import replace

import numpy as np
import pytest
from nmrglue import proc_autophase, proc_base

import spectrakern as sk

WIDTH, POINTS = 5000.0, 16384


def simulated(seed, p0, p1):
    rng = np.random.default_rng(seed)
    centres = rng.uniform(-0.35, 0.35, (8, 1)) * WIDTH
    frequency = (centres + rng.uniform(4, 9, (8, 1)) * [-1, 0, 1]).ravel()
    amplitude = (rng.uniform(0.3, 3, (8, 1)) * [1, 2, 1]).ravel()
    phase = p0 + p1 * (0.5 - frequency / WIDTH)
    return sk.nmr.simulate(
        frequency, amplitude, phase=phase, spectral_width=WIDTH, points=POINTS, noise=0.01, seed=rng
    )


def nmrglue_spectrum(fid, size):
    data = proc_base.em(fid.conj(), lb=0.3 / WIDTH)
    data[0] /= 2
    if size > data.size:
        data = proc_base.zf_size(data, size)
    return proc_base.ps(proc_base.fft(data), p0=30, p1=-50)


@pytest.mark.parametrize("size", [POINTS, 2 * POINTS])
def test_stack(compare, size):
    fid = simulated(0, 30, -50)
    stack = replace(fid, y=np.linspace(1, 2, 1000)[:, np.newaxis] * fid.y)

    def ours():
        return sk.nmr.spectrum(stack, phase=(30, -50), size=size, line_broadening=0.3, threads=1).y

    def loop():
        return [nmrglue_spectrum(row, size) for row in stack.y]

    np.testing.assert_allclose(ours()[-1], nmrglue_spectrum(stack.y[-1], size), atol=1e-8)
    work = f"1,000 FIDs of 16k points to {size // 1024}k"
    compare(work, ours, {"nmrglue loop": loop}, rounds=3, memory=1e9)


def rms_of_peak(spectrum, truth):
    return np.sqrt(np.mean((spectrum.real - truth) ** 2)) / truth.max()


def compare_phasing(compare, work, fids):
    """Our time includes the transform, which the peer is spared."""
    unphased = [sk.nmr.spectrum(fid, phase=(0, 0)).y for fid in fids]
    truths = [sk.nmr.spectrum(fid, phase="stored").y.real for fid in fids]

    def ours():
        return [sk.nmr.spectrum(fid, phase="auto").y for fid in fids]

    def autops():
        return [proc_autophase.autops(data, "acme", disp=False) for data in unphased]

    mine, theirs = (list(map(rms_of_peak, run(), truths)) for run in (ours, autops))
    assert np.median(mine) <= np.median(theirs)
    assert max(mine) <= max(theirs)
    compare(work, (ours, len(fids)), {"nmrglue autops (ACME)": (autops, len(fids))}, rounds=3)


def test_automatic_phasing(compare):
    fids = []
    for seed, pair in enumerate(np.random.default_rng(0).uniform(-90, 90, (8, 2))):
        fids.append(replace(simulated(seed, *pair), meta={"phase": pair}))
    compare_phasing(compare, "Automatic phasing, simulated, 32k points", fids)


@pytest.mark.parametrize("name", ["aspirin", "strychnine"])
def test_automatic_phasing_of_measured(compare, measured, name):
    compare_phasing(compare, f"Automatic phasing, {name}", [sk.read(measured / "nmr" / name)])


def test_automatic_phasing_of_a_series(compare):
    """The peer finds the phases of each FID, which is as much as it can do: it loses the signs."""
    fid = simulated(0, 30, -50)
    delays = np.geomspace(0.01, 10, 16)
    recovery = (1 - 2 * np.exp(-delays))[:, np.newaxis]
    series = replace(fid, y=recovery * fid.y, coords={"delay": delays})
    unphased = sk.nmr.spectrum(series, phase=(0, 0)).y

    def ours():
        return sk.nmr.spectrum(series, phase="auto", threads=1).y

    def autops():
        return [proc_autophase.autops(row, "acme", disp=False) for row in unphased[::4]]

    assert rms_of_peak(ours(), sk.nmr.spectrum(series, phase=(30, -50)).y.real) < 1e-3
    work = "Automatic phasing of an inversion recovery, per FID"
    compare(work, (ours, 16), {"nmrglue autops (ACME)": (autops, 4)}, rounds=3)
