import shutil
from pathlib import Path

import numpy as np
import pytest

import spectrakern as sk
from spectrakern.cli import main

FILES = (
    "sample.csv --background sample_background.csv --reference quartz.csv "
    "--reference-background quartz_background.csv --exposure 300 --reference-exposure 10"
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(
        Path(__file__).parents[2] / "docs/examples/camera", tmp_path, dirs_exist_ok=True
    )
    monkeypatch.chdir(tmp_path)


def run(words):
    return main(["sfg", *words.split()])


def test_from_the_frames_to_the_bands(capsys):
    outputs = "--save fit.npz --out-spectrum spectrum.csv --plot-frames frames.svg"
    assert run(f"{FILES} --calibration polystyrene.csv --range 2800 3050 --bands 2 {outputs}") == 0
    assert "visible beam of 798.6" in capsys.readouterr().out
    fit, written = sk.load("fit.npz"), sk.read("spectrum.csv")
    assert [fit.values["center_1"], fit.values["center_2"]] == pytest.approx([2875, 2940], abs=0.5)
    assert 2800 <= written.x.min() < written.x.max() <= 3050
    assert (
        np.mean(((fit.model.evaluate(written.x, fit.values) - written.y) / written.sigma) ** 2)
        < 1.4
    )
    assert "removed" in Path("frames.svg").read_text()


@pytest.mark.parametrize(
    ("words", "shape"),
    [
        ("sample.csv --keep-frames", (3,)),
        ("sample.csv quartz.csv --keep-spikes", (2,)),
        ("sample.csv sample.csv --reference quartz.csv --reference polystyrene.csv --stitch", ()),
    ],
)
def test_the_spectrum_can_be_written_without_a_fit(words, shape):
    assert run(f"{words} --visible 798.6 --no-fit --out-spectrum spectra.csv") == 0
    written = sk.read("spectra.csv")
    assert written.y.shape[:-1] == written.sigma.shape[:-1] == shape


@pytest.mark.parametrize("unit", ["", "--x-unit nm"])
def test_a_camera_axis_draws_a_hint_which_mends_it(unit, capsys):
    common = f"sample.csv {unit} --bands 2 --save fit.npz"
    run(common)
    assert "--visible NM" in capsys.readouterr().err
    assert run(f"{common} --visible 798.6 --background sample_background.csv") == 0
    assert sk.load("fit.npz").values["center_1"] == pytest.approx(2875, abs=5)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (FILES, "--background needs the wavelength of the visible beam"),
        (f"{FILES} --visible 798.6 --out-spectrum quartz.csv", "would overwrite an input"),
        (f"{FILES} --visible 798.6 --out-spectrum spectrum.xlsx", "name it .csv"),
        (f"{FILES} --visible 798.6 --plot-frames frames.doc", "unknown figure format"),
        (f"{FILES} --visible 798.6 --no-fit --out fit.csv", "use --out-spectrum"),
        (f"{FILES} --calibration quartz.csv", "shows no dips"),
        ("sample.csv --visible 0", "visible must be positive"),
        ("sample.csv --visible 798.6 --background *_background.csv", "names 2 files"),
    ],
)
def test_refusals(words, message, capsys):
    assert run(words) == 2
    assert message in capsys.readouterr().err
