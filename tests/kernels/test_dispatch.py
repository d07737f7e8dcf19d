import os
import subprocess
import sys

from spectrakern import _kernels


def import_with(isa):
    code = "from spectrakern import _kernels; print(_kernels.active())"
    env = {**os.environ, "SPECTRAKERN_ISA": isa}
    return subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True)


def test_the_widest_instruction_set_is_the_default():
    assert import_with("").stdout.strip() == _kernels.AVAILABLE[-1]


def test_the_environment_overrides_the_choice():
    assert import_with("baseline").stdout.strip() == "baseline"


def test_an_instruction_set_that_does_not_run_here_is_refused():
    assert "this machine runs only baseline" in import_with("mmx").stderr
