import numpy as np
import pytest

COMPOUND = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600)


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (b"PEPE2D constant interval DataSet file" + bytes(50), "PerkinElmer"),
        (b"WDF1" + bytes(500), "Renishaw"),
        (b"Andor Technology Multi-Channel File\n65538 1\n", "Andor"),
        (COMPOUND + "Y-Data\0".encode("utf-16-le"), "JASCO"),
        (COMPOUND + "DataStorage1\0".encode("utf-16-le"), "Shimadzu"),
        (COMPOUND, "vendor"),
        (b"ACME 3000\n" + np.random.default_rng(0).bytes(500), "binary format"),
        (np.arange(200, dtype="<u2").tobytes(), "binary format"),
    ],
    ids=range(8),
)
def test_a_vendors_file_is_named_as_such(read_text, content, named):
    with pytest.raises(ValueError, match=f"{named}.*export it") as error:
        read_text(content)
    assert "damaged" not in str(error.value)
    assert "Excel" not in str(error.value)


def test_old_excel(read_text):
    with pytest.raises(ValueError, match="old Excel"):
        read_text(COMPOUND + "Workbook\0".encode("utf-16-le"))


def test_text_may_start_with_a_vendors_name(read_text):
    assert read_text("LabSpec export\n1.5,2\n2.5,3\n3.5,1\n").y.tolist() == [2, 3, 1]
