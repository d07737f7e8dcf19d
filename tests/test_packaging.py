"""Cheap checks of the installed package. `.ci/packaging` builds and installs it in each way."""

import re
import subprocess
import sys
from importlib.resources import files

OPTIONAL = "matplotlib brukeropus nmrglue h5py openpyxl xarray dask distributed lmfit numba pandas"


def test_importing_loads_no_optional_dependency():
    code = "import sys, spectrakern.cli, spectrakern.cython_api; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "spectrakern.integrations" in loaded
    assert not set(OPTIONAL.split()) & set(loaded)


def test_the_types_and_the_cython_interface_are_installed():
    names = {entry.name for entry in files("spectrakern").iterdir()}
    assert {"py.typed", "cython_api.pxd", "cython_api.pyi"} <= names


def test_every_compiled_module_has_a_stub():
    names = {entry.name for entry in files("spectrakern._kernels").iterdir()}
    built = [name.partition(".")[0] for name in names if name.endswith((".so", ".pyd"))]
    assert built
    for module in built:
        assert re.sub(r"(_single)?_(baseline|avx2|avx512)$", "", module) + ".pyi" in names
