import subprocess
import sys

import numpy as np
import pytest

import spectrakern as sk

HOLD = """
import pathlib, runpy, sys
with runpy.run_path(sys.argv[1])["reserved"](pathlib.Path(sys.argv[2]), ""):
    print("held", flush=True)
    input()
"""


def test_a_checkpoint_in_use_is_refused_until_its_run_is_killed(tmp_path):
    model, x, start = sk.SFGModel(1), np.linspace(2800, 3000, 64), [0.3, 0.1, 5, 2880, 6, 0]
    y = np.random.default_rng(0).normal(model.evaluate(x, start), 0.01, (4, 64))
    (unfinished := tmp_path / ".scans-0-1.npz.0.partial").touch()
    command = [sys.executable, "-c", HOLD, sk._base.lock.__file__, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        with pytest.raises(ValueError, match="in use by another run"):
            model.fit_batch(x, y, start, checkpoint=tmp_path)
        assert unfinished.exists()
        other.kill()
        other.wait()
    for _ in range(2):
        assert model.fit_batch(x, y, start, checkpoint=tmp_path).success.all()
