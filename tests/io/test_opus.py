import numpy as np
import pytest

from spectrakern.io._formats.opus import read_opus


@pytest.fixture(params=["vertex_mertz.0", "soil_power.0"])
def path(request, measured):
    return measured / "ftir" / request.param


def test_the_default_block_is_the_absorbance_of_sample_against_reference(path):
    result = read_opus(path)
    assert (result.meta["x_unit"], result.meta["y_unit"]) == ("cm-1", "absorbance")
    band = result.crop(1000, 1200)
    sample, reference = (read_opus(path, name).crop(1000, 1200) for name in ("sample", "reference"))
    # In one file the stored absorbance is not exactly the ratio of the stored channels.
    np.testing.assert_allclose(band.y, -np.log10(sample.y / reference.y), atol=5e-3)


def test_an_interferogram_carries_the_parameters_of_its_own_measurement(path):
    sample, reference = read_opus(path, "interferogram"), read_opus(path, "igrf")
    assert sample.y.shape == (29456,)
    assert sample.meta["x_unit"] == "points"
    assert reference.meta["block"] == "reference-interferogram"
    assert sample.meta["opus"]["PKA"] != reference.meta["opus"]["PKA"]


def test_a_missing_block_is_refused_with_those_that_exist(path):
    with pytest.raises(ValueError, match="no block 'raman', only absorbance, sample"):
        read_opus(path, "raman")


@pytest.mark.parametrize("fraction", [0.0001, 0.001, 0.3, 0.9, 0.999])
def test_a_cut_file_is_refused(path, tmp_path, fraction):
    whole = path.read_bytes()
    (tmp_path / "cut.0").write_bytes(whole[: int(fraction * len(whole))])
    with pytest.raises(ValueError, match="OPUS file"):
        read_opus(tmp_path / "cut.0")


def test_foreign_and_empty_files_are_refused(tmp_path):
    for content in (b"1,2\n", b"\n\n\xfe\xfe", b"\n\n\xfe\xfe" + bytes(500)):
        (tmp_path / "file.0").write_bytes(content)
        with pytest.raises(ValueError, match="OPUS file"):
            read_opus(tmp_path / "file.0")
