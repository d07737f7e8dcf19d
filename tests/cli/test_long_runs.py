import numpy as np
import pytest
from batches import START, X, series

from spectrakern.cli import main


@pytest.fixture
def sfg(tmp_path, monkeypatch):
    """A function that runs the command on a file of `y`."""
    monkeypatch.chdir(tmp_path)
    start = [f"--start={name}={value}" for name, value in START.items()]

    def run(y, *options):
        np.savez("scans.npz", x=X, y=y)
        return main(["sfg", "scans.npz", "--bands", "1", *start, *options])

    return run


def test_the_same_command_resumes_and_another_is_refused(sfg, tmp_path, capsys):
    y = series(3, 4)
    assert sfg(y, "--out", "whole.csv") == sfg(y, "--checkpoint", "run") == 0
    kept, *lost = sorted((tmp_path / "run").iterdir())
    inode = kept.stat().st_ino
    for path in lost:
        path.unlink()
    assert sfg(y, "--checkpoint", "run", "--out", "resumed.csv") == 0
    assert (tmp_path / "resumed.csv").read_text() == (tmp_path / "whole.csv").read_text()
    assert kept.stat().st_ino == inode
    assert sfg(y, "--checkpoint", "run", "--max-iterations", "9") == 2
    assert "differs in: solver" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("y", "options", "cause"),
    [(series(2)[0], [], "there is one scan"), (series(2), ["--share", "gamma_1"], "makes one fit")],
)
def test_a_checkpoint_needs_separate_fits(sfg, y, options, cause, capsys):
    assert sfg(y, "--checkpoint", "run", *options) == 2
    assert cause in capsys.readouterr().err
