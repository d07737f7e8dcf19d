"""A unit is given our spelling or kept as stated, and is never taken for another."""

import h5py
import numpy as np
import pytest

import spectrakern as sk

ROWS = "".join(f"{2800 + 10 * k},{k * 7 % 5}.5\n" for k in range(10))
OTHERS = ["m-1", "1/m", "THz", "eV", "1/nm", "um-1", "nm^-1", "mm/s", "Å", "10^3 cm-1", "rad/cm"]
KNOWN = {"cm^-1": "cm-1", "1/cm": "cm-1", "cm⁻¹": "cm-1", "nanometers": "nm", "µm": "um"}


@pytest.fixture(params=["heading", "attribute"])
def read(request, read_text, tmp_path):
    def read(unit, **options):
        if request.param == "heading":
            return read_text(f"Wavenumber ({unit}),y\n{ROWS}", **options)
        with h5py.File(tmp_path / "a.h5", "w") as file:
            file["wavenumber"], file["y"] = np.loadtxt(ROWS.split(), delimiter=",").T
            file["wavenumber"].attrs["units"] = unit
        return sk.read(tmp_path / "a.h5", **options)

    return read


@pytest.mark.parametrize("unit", OTHERS)
def test_other_units_are_not_relabelled(read, unit):
    meta = read(unit).meta
    assert (meta.get("x_unit"), meta["stated_x_unit"]) == (None, unit)
    for asked in ("auto", "nm", "cm-1"):
        with pytest.raises(ValueError, match="the file gives x in"):
            read(unit, x_unit=asked)


@pytest.mark.parametrize("unit", KNOWN)
def test_known_units(read, unit):
    assert read(unit).meta["x_unit"] == KNOWN[unit]


def test_files_in_different_units_do_not_stack(tmp_path):
    for name, unit in (("a", "cm-1"), ("b", "1/m")):
        (tmp_path / name).write_text(f"Wavenumber ({unit}),y\n{ROWS}")
    with pytest.raises(ValueError, match="differ in x or in units"):
        sk.read(tmp_path / "*")


@pytest.mark.parametrize(
    ("top", "unit"),
    [
        ("Created as New Dataset,demo\ncm-1,A\n", "absorbance"),
        ("PE IR SPECTRUM\n#GR\nCM-1\n%T\n1.0\n#DATA\n", "percent transmittance"),
        ("s,A\n", None),
        ("wavenumber,Sample A\n", None),
        ("wavenumber,Transmission (dB)\n", None),
    ],
)
def test_the_unit_of_y(read_text, top, unit):
    assert read_text(top + ROWS).meta.get("y_unit") == unit
