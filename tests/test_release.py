"""What was written against a release, or saved with it, keeps working."""

import json
import pickle
import pickletools
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from release import checkpointed_fit, numbers, surface

import spectrakern as sk

RELEASE = Path(__file__).with_name("saved") / "release-0.1"
EXPECTED = json.loads((RELEASE / "expected.json").read_text("utf-8"))
SURFACE = json.loads((RELEASE / "surface.json").read_text("utf-8"))
PICKLES = sorted(path.stem for path in RELEASE.glob("*.pickle"))


def check_numbers(item, name, rounding=1e-8):
    found = numbers(item)
    for key, expected in EXPECTED[name].items():
        size = abs(np.nan_to_num(np.array(expected, float), posinf=0)).max(initial=0)
        assert_allclose(np.array(found[key], float), expected, 0, rounding * size, err_msg=key)


@pytest.mark.parametrize("name", PICKLES)
def test_a_released_pickle_opens_whole_and_pickles_again(name, tmp_path):
    item = pickle.loads((RELEASE / f"{name}.pickle").read_bytes())
    # The solver's result is as ill-conditioned as in `test_a_saved_solver`.
    rounding = 1e-5 if name == "hilbert-schmidt-solver" else 1e-8
    check_numbers(item, name, rounding)
    check_numbers(pickle.loads(pickle.dumps(item)), name, rounding)
    if isinstance(item, sk.FitResult | sk.BatchResult | sk.GlobalResult):
        item.save(tmp_path / "result")
        assert sk.load(tmp_path / "result").summary().count("\n") == item.summary().count("\n")


@pytest.mark.parametrize("name", ["sfg-model", "atr-fit", "auto-fit", "batch", "global", "trace"])
def test_a_new_pickle_names_no_private_module(name):
    data = pickle.dumps(pickle.loads((RELEASE / f"{name}.pickle").read_bytes()))
    words = [word for _, word, _ in pickletools.genops(data) if isinstance(word, str)]
    assert not [word for word in words if word.startswith("spectrakern") and "._" in word]


def test_a_released_checkpoint_resumes(tmp_path):
    folder = Path(shutil.copytree(RELEASE / "checkpoint", tmp_path / "run"))
    kept = {path: path.read_bytes() for path in folder.iterdir()}
    fits = checkpointed_fit(folder)
    # The first scan is fitted anew, to the solver's tolerance. The others are taken over.
    check_numbers(fits, "checkpoint", rounding=1e-4)
    assert fits.chi2[1:].tolist() == EXPECTED["checkpoint"]["chi2"][1:]
    assert all(path.read_bytes() == data for path, data in kept.items())


def test_released_calls_keep_their_arguments():
    now = surface()["signatures"]
    for name, released in SURFACE["signatures"].items():
        assert name in now
        arguments = {argument[0]: argument for argument in now[name] or ()}
        for place, (argument, kind, default) in enumerate(released or ()):
            _, own_kind, own_default = arguments.pop(argument)
            assert default in (None, own_default), (name, argument)
            if kind != "KEYWORD_ONLY":
                assert (now[name][place][0], own_kind) == (argument, kind), name
        if released is not None:
            assert all(default is not None for _, _, default in arguments.values()), name


def test_released_flags_take_the_same_words():
    now = surface()["flags"]
    for flag, (count, choices) in SURFACE["flags"].items():
        assert now[flag][0] == count, flag
        assert not now[flag][1] or set(choices) <= set(now[flag][1]), flag


def test_released_cython_declarations_stand():
    assert set(SURFACE["cython"]) <= set(surface()["cython"])
