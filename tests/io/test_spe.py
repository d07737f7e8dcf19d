import struct

import numpy as np
import pytest

from spectrakern import read

COUNTS = np.arange(24).reshape(3, 2, 4)


def header(version, **fields):
    places = {"type": (108, "h"), "footer": (678, "Q"), "exposure": (10, "f"), "sums": (668, "i")}
    places |= {"width": (42, "H"), "height": (656, "H"), "frames": (1446, "i"), "bin": (1516, "H")}
    content = bytearray(4100)
    struct.pack_into("<f", content, 1992, version)
    struct.pack_into("<I", content, 2996, 0x01234567)
    for name, value in fields.items():
        struct.pack_into(f"<{places[name][1]}", content, places[name][0], value)
    return content


def version_2(counts=COUNTS, dtype="<u2", polynomial=(600, 0.5, 0.25), **fields):
    sizes = dict(zip(("frames", "height", "width"), counts.shape, strict=True))
    content = header(2.5, type=["<f4", "<i4", "<i2", "<u2"].index(dtype), **sizes | fields)
    content[3098], content[3101] = 1, len(polynomial) - 1
    struct.pack_into(f"<{len(polynomial)}d", content, 3263, *polynomial)
    return bytes(content) + counts.astype(dtype).tobytes()


def version_3(wavelengths="<Wavelength>600,601,602,603,604,605,606,607</Wavelength>"):
    """Two regions, of which the second is binned, and a time stamp after each frame."""
    frames = [[*frame[0], *frame[1, :2], 9, 9, 9, 9] for frame in COUNTS]
    footer = f"""<SpeFormat version="3.0" xmlns="http://www.princetoninstruments.com/spe/2009">
      <DataFormat><DataBlock type="Frame" count="3" pixelFormat="MonochromeUnsigned16" stride="20">
        <DataBlock type="Region" calibrations="3" width="4" height="1" stride="8"/>
        <DataBlock type="Region" calibrations="4" width="2" height="1" stride="4"/>
      </DataBlock></DataFormat>
      <Calibrations><WavelengthMapping id="1">{wavelengths}</WavelengthMapping>
        <SensorMapping id="3" x="1" xBinning="1"/><SensorMapping id="4" x="4" xBinning="2"/>
      </Calibrations>
      <Experiment xmlns="http://www.princetoninstruments.com/experiment/2009">
        <ShutterTiming><ExposureTime>1500</ExposureTime></ShutterTiming>
        <FrameCombination><FramesCombined>4</FramesCombined><Method>Sum</Method></FrameCombination>
      </Experiment></SpeFormat>"""
    return bytes(header(3, footer=4160)) + np.array(frames, "<u2").tobytes() + footer.encode()


@pytest.fixture
def opened(tmp_path):
    def opened(content, name="frames", **options):
        (tmp_path / name).write_bytes(content)
        return read(tmp_path / name, **options)

    return opened


@pytest.mark.parametrize("dtype", ["<f4", "<i4", "<i2", "<u2"])
def test_version_2_counts_pixels_from_one(opened, dtype):
    trace = opened(version_2(dtype=dtype, exposure=2.5, sums=4))
    np.testing.assert_array_equal(trace.y, COUNTS)
    np.testing.assert_array_equal(trace.x, [600.75, 602, 603.75, 606])
    assert (trace.meta["x_unit"], trace.meta["exposure"]) == ("nm", 10)
    assert (trace.coords["Frame"][2, 0], trace.coords["Row"][0, 1]) == (3, 1)


def test_one_spectrum_without_a_calibration(opened):
    trace = opened(version_2(COUNTS[:1, :1], polynomial=(0, 1)))
    assert (trace.y.shape, trace.meta["x_unit"], "exposure" in trace.meta) == ((4,), "pixel", False)


@pytest.mark.parametrize("changes", [{"polynomial": (600, 0)}, {"bin": 2}])
def test_a_doubtful_calibration_is_noted(opened, changes):
    with pytest.warns(UserWarning, match="calibration"):
        opened(version_2(**changes))


def test_version_3_gives_each_region_its_own_wavelengths(opened):
    with pytest.warns(UserWarning, match="first of 2 regions"):
        first = opened(version_3())
    second = opened(version_3(), block="2")
    assert (first.x.tolist(), second.x.tolist()) == ([601, 602, 603, 604], [604.5, 606.5])
    np.testing.assert_array_equal(np.hstack([first.y, second.y]), COUNTS.reshape(3, 8)[:, :6])
    assert second.meta["exposure"] == 6
    with_errors = version_3("<WavelengthError>700,0.1 701,0.1</WavelengthError>")
    assert opened(with_errors, block="2").x.tolist() == [700, 701]
    with pytest.raises(ValueError, match="2 wavelengths for 4 pixels"):
        opened(with_errors, block="1")
    with pytest.raises(ValueError, match="no region '3', only 1, 2"):
        opened(version_3(), block="3")


@pytest.mark.parametrize("whole", [version_2(), version_3()], ids=["2", "3"])
def test_a_file_cut_anywhere_is_refused(opened, whole):
    for size in 100, 3500, 4100, 4120, 4147, len(whole) - 1:
        with pytest.raises(ValueError, match="SPE file is cut off"):
            opened(whole[:size], "cut.spe")


@pytest.mark.parametrize(
    "content",
    [
        version_2(frames=0),
        version_2(frames=-1),
        version_3().replace(b'count="3"', b'count="x"'),
        version_3().replace(b'stride="20"', b'stride="2"'),
    ],
    ids=range(4),
)
def test_impossible_sizes_are_refused(opened, content):
    with pytest.raises(ValueError, match="damaged"):
        opened(content, block="1")


def test_a_measured_file(measured):
    folder = measured / "sfg" / "spe"
    trace = read(folder / "frames.spe")
    np.testing.assert_array_equal(trace.y[23], np.load(folder / "frame23.npy"))
    # Its author counts pixels from 0, so each wavelength is that of our pixel before.
    np.testing.assert_allclose(trace.x[:-1], np.load(folder / "wavelength.npy")[1:], rtol=1e-12)
    assert trace.meta["exposure"] == pytest.approx(600, rel=1e-3)
