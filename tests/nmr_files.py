"""Write small NMR data sets in the vendors' formats."""

import struct

import numpy as np
import pytest

from spectrakern.nmr import simulate

# One line at 5.25 ppm, with a phase error of 40°.
SIGNAL = 2**20 * simulate(125, 1, 4, spectral_width=1000, points=1000, phase=40).y
T = np.arange(1000) / 1000
ACQUS = {"TD": 2000, "SW_h": 1000, "BF1": 500, "SFO1": 500.0025, "BYTORDA": 0, "NUC1": "<1H>"}


def records(values):
    return "".join(f"##${name}= {value}\n" for name, value in values.items()) + "##END=\n"


def bruker(folder, procs=None, dtype="<i4", signal=SIGNAL, **acqus):
    """Write a `fid`, or for a stack a `ser`, with each FID padded to blocks of 1024 bytes."""
    folder.mkdir(exist_ok=True)
    (folder / "acqus").write_text(records(ACQUS | {"TD": 2 * signal.shape[-1]} | acqus))
    rows = [row.view(float).round().astype(dtype).tobytes() for row in np.atleast_2d(signal)]
    data = b"".join(row + bytes(-len(row) % 1024) for row in rows)
    (folder / ("fid" if signal.ndim == 1 else "ser")).write_bytes(data)
    if procs:
        (folder / "pdata" / "1").mkdir(parents=True)
        (folder / "pdata" / "1" / "procs").write_text(records(procs))
    return folder


def series(folder, signal, files, procs=None, acqus=(), **acqu2s):
    """Write a Bruker `ser`, and beside it `files`, which maps names to their text."""
    bruker(folder, procs, signal=signal, **dict(acqus))
    for name, text in {"acqu2s": records({"TD": len(signal)} | acqu2s), **files}.items():
        (folder / name).write_bytes(text.encode())
    return folder


def varian(folder, blocks=1, signal=SIGNAL, scale=0, scans=1, **changes):
    """Write `blocks` FIDs. A list makes a parameter arrayed; `scale` and `scans` may be lists."""
    text = "lb 1 1 0 0 0 2 1 0 0 64\n1 50\n0\n"  # switched off
    values = {"sw": 1000, "reffrq": 500, "rfl": 100, "rfp": 2100, "rp": -40} | changes
    for name, value in values.items():
        kind = 2 if isinstance(value, str) else 1
        words = [f'"{value}"'] if kind == 2 else [str(v) for v in np.atleast_1d(value)]
        text += f"{name} 1 {kind} 0 0 0 2 1 0 1 64\n{len(words)} {' '.join(words)}\n0\n"
    (folder / "procpar").write_text(text)
    count = 2 * signal.shape[-1]
    data = struct.pack(">6i2hi", blocks, 1, count, 4, 4 * count, 4 * count + 28, 0, 0b1001, 1)
    for exponent, summed, _ in np.broadcast(scale, scans, range(blocks)):
        samples = (signal * summed / 2.0**exponent).conj().view(float).astype(">f4")
        data += struct.pack(">4hi4f", exponent, 0, 0, 0, summed, 0, 0, 0, 0) + samples.tobytes()
    (folder / "fid").write_bytes(data)
    return folder


def jcamp(path, labels, y=SIGNAL, kind="FID", unit="SECONDS", first=0, last=0.999):
    """Write complex NTUPLES with the records in `labels`."""
    x = np.linspace(first, last, y.size)
    pages = "".join(
        f"##PAGE= N={n}\n##DATA TABLE= (X++({s}..{s})), XYDATA\n"
        + "".join(f"{at:.6f} {value:.0f}\n" for at, value in zip(x, part, strict=True))
        for n, s, part in ((1, "R", y.real), (2, "I", y.imag))
    )
    path.write_text(
        f"##TITLE= line\n##JCAMP-DX= 5.01\n##DATA TYPE= NMR {kind}\n##.OBSERVE FREQUENCY= 500\n"
        + "".join(f"##{name}= {value}\n" for name, value in labels.items())
        + f"##NTUPLES= NMR {kind}\n##SYMBOL= X, R, I\n##VAR_DIM= {y.size}, {y.size}, {y.size}\n"
        f"##UNITS= {unit}, ARBITRARY UNITS, ARBITRARY UNITS\n##FACTOR= 1, 1, 1\n"
        f"##FIRST= {first}, 0, 0\n##LAST= {last}, 0, 0\n{pages}##END NTUPLES= NMR {kind}\n##END=\n"
    )
    return path


def recovery(delays, t1, frequency=125, **options):
    """Return an inversion recovery, with a row for each delay and a T1 for each line."""
    amplitude = 1 - 2 * np.exp(-np.divide.outer(delays, np.atleast_1d(t1)))
    options = {"phase": 40, "noise": 0.005, "seed": 0, "points": 1000} | options
    return simulate(frequency, amplitude, 4, spectral_width=1000, **options)


def assert_upright_at(result, ppm):
    top = np.abs(result.y).argmax()
    assert result.x[top] == pytest.approx(ppm, abs=abs(result.x[1] - result.x[0]) / 100)
    assert np.angle(result.y[top], deg=True) == pytest.approx(0, abs=0.5)


def rms_of_peak(ours, theirs):
    return np.sqrt(np.mean((ours - theirs) ** 2)) / theirs.max()
