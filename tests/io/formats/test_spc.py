"""Galactic SPC files, built here field by field as Galactic's header describes them."""

import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import spectrakern as sk

X = np.linspace(4000, 400, 7)
Y = np.random.default_rng(0).integers(-2000, 2000, (3, 7)) / 512  # exact in every form
SHORT, MANY, ORDERED_Z, LABELS, X_FOR_EACH, STORED_X = 1, 4, 16, 32, 64, 128


def scan_header(exponent, z=0.0, next_z=0.0, points=0, order="<"):
    return struct.pack(f"{order}BbHfffIIf4x", 0, exponent, 0, z, next_z, 0, points, 0, 0)


def header(flags, exponent, points, scans, order="<", types=(1, 2, 4), labels=b""):
    version = 0x4B if order == "<" else 0x4C
    fields = flags, version, 4, exponent, points, X[0], X[-1], scans, *types
    return (struct.pack(f"{order}BBBbIddI3B", *fields).ljust(218, b"\0") + labels).ljust(512, b"\0")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "a.spc").write_bytes(content)
        return sk.read(tmp_path / "a.spc", **options)

    return read


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    ("flags", "exponent", "kind", "scale"),
    [(0, -128, "f4", 1), (0, 4, "i4", 2**28), (SHORT, 4, "i2", 2**12)],
)
def test_each_form_of_y(read, order, flags, exponent, kind, scale):
    body = scan_header(0, order=order) + (Y[0] * scale).astype(order + kind).tobytes()
    trace = read(header(flags, exponent, 7, 1, order) + body)
    assert_array_equal([trace.x, trace.y], [X, Y[0]])
    assert (trace.meta["x_unit"], trace.meta["y_unit"]) == ("cm-1", "absorbance")


@pytest.mark.parametrize(("flags", "times"), [(0, [5, 5.5, 6]), (ORDERED_Z, [5, 6, 9])])
def test_a_series_on_a_stored_x(read, flags, times):
    content = header(MANY | STORED_X | flags, 0, 7, 3) + (X**2).astype("<f4").tobytes()
    for i, y in enumerate(Y):
        content += scan_header(3 + i, 5 + i**2, 5.5) + (y * 2 ** (29 - i)).astype("<i4").tobytes()
    trace = read(content)
    assert_array_equal(np.vstack([trace.x, trace.y]), np.vstack([X**2, Y]))
    assert trace.coords["Time (s)"].tolist() == times
    assert_array_equal(read(content, y=1).y, Y[1])
    for size in (100, 520, len(content) - 1):
        with pytest.raises(ValueError, match="SPC file is cut short"):
            read(content[:size])


def test_scans_with_an_x_each_found_by_their_directory(read):
    scans = [
        scan_header(-128, points=n) + np.array([X[:n], y[:n]], "<f4").tobytes()
        for n, y in ((7, Y[0]), (5, Y[1]))
    ]
    directory = struct.pack("<IIfIIf", 512 + len(scans[1]), 0, 0, 512, 0, 0)
    start = header(MANY | STORED_X | X_FOR_EACH, 0, 512 + sum(map(len, scans)), 2)
    trace = read(start + scans[1] + scans[0] + directory)
    assert_array_equal(trace.y, [Y[0], [*Y[1, :5], np.nan, np.nan]])


def test_the_old_format_swaps_the_halves_of_a_number(read):
    start = struct.pack("<BBhfffBB", 0, 0x4D, 4, 7, X[0], X[-1], 3, 128).ljust(256, b"\0")
    halves = (Y[0] * 2**28 + 40000).astype("<i4").view("<u2").reshape(-1, 2)
    trace = read(start + halves[:, ::-1].tobytes())
    assert_array_equal(trace.y, Y[0] + 40000 / 2**28)
    assert trace.meta["x_unit"] == "nm"


def test_labels_overrule_the_codes(read):
    body = scan_header(0) + Y[0].astype("<f4").tobytes()
    meta = read(header(LABELS, -128, 7, 1, labels=b"Energy (meV)\0Counts\0") + body).meta
    assert (meta.get("x_unit"), meta["stated_x_unit"], meta.get("y_unit")) == (None, "meV", None)


def test_measured(measured):
    trace = sk.read(measured / "ftir/atacamite.spc")
    assert (trace.y.shape, trace.x[-1]) == ((559,), 1050)
    # The strongest Raman band of atacamite, a Cu-O stretch, is at 513 cm-1.
    assert_allclose(trace.x[np.argmax(np.where(trace.x > 200, trace.y, 0))], 513, atol=4)
