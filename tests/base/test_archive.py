import numpy as np
import pytest

from spectrakern._base.archive import archive_format, read_archive, write_archive

ARRAYS = {"a": np.arange(6.0).reshape(2, 3), "flags": np.array([True, False])}


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "thing.any"
    write_archive(path, "thing", 2, {"unit": "cm⁻¹"}, ARRAYS)
    return path


def test_round_trip(path):
    header, arrays = read_archive(path, "thing", 3)
    assert header == {"unit": "cm⁻¹", "format": "thing", "version": 2}
    np.testing.assert_equal(arrays, ARRAYS)
    assert archive_format(path) == "thing"


def test_numpy_alone_reads_it(path):
    with np.load(path, allow_pickle=False) as archive:
        np.testing.assert_equal(archive["a"], ARRAYS["a"])


def test_other_format_and_newer_version_are_refused(path):
    with pytest.raises(ValueError, match="holds a 'thing', not a 'other'"):
        read_archive(path, "other", 2)
    with pytest.raises(ValueError, match="upgrade spectrakern"):
        read_archive(path, "thing", 1)


def test_foreign_files_are_refused(tmp_path):
    np.savez(tmp_path / "plain.npz", a=[1.0])
    (tmp_path / "text").write_text("1,2\n")
    for name in ("plain.npz", "text"):
        with pytest.raises(ValueError, match="not a file that spectrakern saved"):
            read_archive(tmp_path / name, "thing", 1)


def test_a_cut_file_is_refused(path):
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(ValueError, match="damaged"):
        read_archive(path, "thing", 2)


def test_no_changed_byte_is_misread(path):
    whole = path.read_bytes()
    for at in range(len(whole)):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x11]) + whole[at + 1 :])
        try:
            header, arrays = read_archive(path, "thing", 2)
        except ValueError as error:
            assert "damaged" in str(error)
        else:
            assert header["unit"] == "cm⁻¹"
            np.testing.assert_equal(arrays, ARRAYS)


def test_objects_are_not_pickled_and_the_old_file_stays(path):
    with pytest.raises(ValueError, match="pickle"):
        write_archive(path, "thing", 2, {}, {"a": np.array([object()])})
    np.testing.assert_equal(read_archive(path, "thing", 2)[1], ARRAYS)
