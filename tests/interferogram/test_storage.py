import json

import numpy as np
import pytest

from spectrakern import HilbertSchmidtSolver


@pytest.fixture
def path(tmp_path):
    HilbertSchmidtSolver(40, 0.01).save(tmp_path / "solver.npz")
    return tmp_path / "solver.npz"


@pytest.mark.parametrize(
    "make",
    [
        lambda: HilbertSchmidtSolver(40, 0.01, power=3),
        lambda: HilbertSchmidtSolver.dispersive(0.01 * np.arange(-20, 20), phase=np.sqrt),
    ],
)
def test_a_loaded_solver_gives_the_same_answers(make, tmp_path):
    solver, J = make(), np.random.default_rng(0).normal(size=40)
    solver.save(tmp_path / "solver")
    loaded = HilbertSchmidtSolver.load(tmp_path / "solver", **solver.settings)
    assert (repr(loaded), loaded.max_keep) == (repr(solver), solver.max_keep)
    np.testing.assert_array_equal(loaded.solve(J).y, solver.solve(J).y)


def test_an_iterative_solver_is_saved_as_one(tmp_path):
    solver = HilbertSchmidtSolver(40, 0.01, method="iterative")
    solver.save(tmp_path / "solver")
    loaded = HilbertSchmidtSolver.load(tmp_path / "solver", method="iterative", samples=40)
    assert repr(loaded) == repr(solver)
    with pytest.raises(ValueError, match="method='iterative', not 'dense'"):
        HilbertSchmidtSolver.load(tmp_path / "solver", method="dense")


def test_other_settings_are_refused(path):
    with pytest.raises(ValueError, match=r"step=0\.01, not 0\.02"):
        HilbertSchmidtSolver.load(path, step=0.02)
    with pytest.raises(ValueError, match="did you mean 'samples'"):
        HilbertSchmidtSolver.load(path, sample=40)


def test_changed_bytes_are_refused(path):
    whole = path.read_bytes()
    middle = len(whole) // 2
    for broken in (whole[:middle], whole[:middle] + b"12345678" + whole[middle + 8 :]):
        path.write_bytes(broken)
        with pytest.raises(ValueError, match="damaged"):
            HilbertSchmidtSolver.load(path)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda header, arrays: header["settings"].update(power=3.0), "belong to its settings"),
        (lambda header, arrays: arrays.update(right=arrays["right"][:5]), "belong to its settings"),
        (lambda header, arrays: arrays.pop("eigenvalues"), "damaged"),
        (lambda header, arrays: header.update(version=99), "upgrade"),
    ],
)
def test_an_edited_archive_is_refused(path, edit, message):
    with np.load(path) as archive:
        arrays = dict(archive)
    header = json.loads(arrays.pop("header").tobytes())
    edit(header, arrays)
    np.savez(path, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)
    with pytest.raises(ValueError, match=message):
        HilbertSchmidtSolver.load(path)
