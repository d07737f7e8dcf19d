import struct

import numpy as np
import pytest

from spectrakern import FourierSolver, read

HEADER, DATA, SAMPLE, BACKGROUND, BENCH, TITLE = 2, 3, 102, 103, 106, 107
LASER = 15798.0


def floats(values):
    return np.asarray(values, "<f4").tobytes()


def measurement(y, ends=(4000, 400), units=(1, 17), spacing=2, title=None, time=0):
    header = bytearray(140)
    struct.pack_into("<III2f", header, 4, len(y), *units, *ends)
    struct.pack_into("<II", header, 44, 1024, 256)
    struct.pack_into("<f20x2f", header, 56, 1, LASER, spacing)
    named = (
        [(TITLE, title.encode("cp1252").ljust(256, b"\0") + struct.pack("<II", time, 0))]
        if title
        else []
    )
    return [(HEADER, bytes(header)), *named, (DATA, floats(y))]


@pytest.fixture
def write(tmp_path):
    def write(blocks):
        start = b"Spectral Data File\r\n".ljust(30, b"\0") + b"film".ljust(264, b"\0")
        directory, place = struct.pack("<H8x", len(blocks)), 304 + 16 * len(blocks)
        for kind, content in blocks:
            directory += struct.pack("<HII6x", kind, place, len(content))
            place += len(content)
        (tmp_path / "file").write_bytes(start + directory + b"".join(block for _, block in blocks))
        return tmp_path / "file"

    return write


def test_a_spectrum_with_a_blanked_point(write):
    trace = read(write(measurement([1, np.nan, 3], units=(1, 16))))
    np.testing.assert_array_equal([trace.x, trace.y], [[4000, 2200, 400], [1, np.nan, 3]])
    assert (trace.meta["x_unit"], trace.meta["y_unit"]) == ("cm-1", "percent transmittance")
    assert (trace.meta["format"], trace.names) == ("OMNIC", ("film",))


def test_a_group_has_titles_and_times_and_each_member_its_own_interferogram(write):
    first = measurement([1, 2], title="20 °C", time=1060)
    second = [*measurement([3, 4], title="40 °C", time=1000), (SAMPLE, floats([5, 6, 7]))]
    path = write(first + second)
    group = read(path)
    np.testing.assert_array_equal(group.y, [[1, 2], [3, 4]])
    assert (group.names, list(group.coords["time"])) == (("20 °C", "40 °C"), [60, 0])
    np.testing.assert_array_equal(read(path, y="40*", block="interferogram").y, [5, 6, 7])
    with pytest.raises(ValueError, match=r"'20 °C' .* no block 'interferogram', only absorbance"):
        read(path, block="interferogram")


@pytest.mark.parametrize("other", [{"ends": (3000, 400)}, {"units": (1, 16)}])
def test_members_on_other_axes_must_be_chosen(write, other):
    path = write(measurement([1, 2], title="a") + measurement([3, 4], title="b", **other))
    with pytest.raises(ValueError, match=r"differ in x or in units \(a, b\)"):
        read(path)
    np.testing.assert_array_equal(read(path, y=1).y, [3, 4])


@pytest.mark.parametrize("spacing", [1, 2])
def test_a_saved_interferogram_gives_its_band(write, spacing):
    x = spacing / (2 * LASER) * np.arange(-64, 300)
    J = np.exp(-((np.pi * 500 * x) ** 2)) * np.cos(2 * np.pi * 2500 * x + 0.3)
    path = write(measurement(J, (0, x.size - 1), (2, 22), spacing))
    scan = read(path, block="interferogram")
    spectrum = FourierSolver.from_metadata(scan.meta).solve(scan)
    assert (spectrum.x.size, spectrum.warnings) == (513, ())
    assert abs(spectrum.x[spectrum.y.argmax()] - 2500) < spectrum.x[1]


def test_a_background_stands_in_for_its_own_interferogram_and_other_gains_are_noted(write):
    blocks = [*measurement([1, 2], units=(1, 15)), (BACKGROUND, floats([5, 6, 7]))]
    assert read(write(blocks), block="interferogram").meta["block"] == "reference-interferogram"
    with pytest.warns(UserWarning, match="gain 4 and the background 1"):
        read(write([*blocks, (BENCH, floats([4] * 14))]), block="reference-interferogram")


def test_a_file_cut_anywhere_is_refused(write):
    path = write(measurement([1, 2, 3]))
    whole = path.read_bytes()
    for size in range(18, len(whole), 7):
        path.write_bytes(whole[:size])
        with pytest.raises(ValueError, match=r"OMNIC file is.* cut off"):
            read(path)


def test_blocks_that_do_not_belong_together_are_refused(write):
    header, data = measurement([1, 2, 3])
    for blocks in [], [header], [data], [header, (DATA, floats([1, 2]))], [(HEADER, b"1234"), data]:
        with pytest.raises(ValueError, match="OMNIC file is damaged"):
            read(write(blocks))


def test_a_measured_file_agrees_with_its_own_history(measured):
    trace = read(measured / "ftir" / "polyethylene.spa")
    assert f"from {trace.x[-1]:.4f} to {trace.x[0]:.4f}" in trace.meta["omnic"]["history"]
    assert trace.meta["y_unit"] == "percent reflectance"
    assert trace.meta["blocks"] == ("reflectance", "interferogram", "reference-interferogram")
