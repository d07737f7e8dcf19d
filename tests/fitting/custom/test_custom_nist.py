"""NIST's certified nonlinear regression problems (StRD), with finite differences."""

import re
from typing import NamedTuple

import numpy as np
import pytest
from numpy import cos, exp, pi, sin
from numpy.polynomial.polynomial import polyval
from numpy.testing import assert_allclose

import spectrakern as sk


def rational(x, b):
    split = len(b) // 2 + 1
    return polyval(x, b[:split]) / polyval(x, [1, *b[split:]])


def seasons(x, b):
    cycles = (12, b[1], b[2]), b[3:6], b[6:9]
    return b[0] + sum(c * cos(2 * pi * x / t) + s * sin(2 * pi * x / t) for t, c, s in cycles)


def peaks(x, b):
    return b[0] * exp(-b[1] * x) + sum(
        a * exp(-(((x - c) / w) ** 2)) for a, c, w in (b[2:5], b[5:])
    )


FORMULAS = {
    "Bennett5": lambda x, b: b[0] * (b[1] + x) ** (-1 / b[2]),
    "BoxBOD Misra1a": lambda x, b: b[0] * (1 - exp(-b[1] * x)),
    "Chwirut1 Chwirut2": lambda x, b: exp(-b[0] * x) / (b[1] + b[2] * x),
    "DanWood": lambda x, b: b[0] * x ** b[1],
    "ENSO": seasons,
    "Eckerle4": lambda x, b: b[0] / b[1] * exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
    "Gauss1 Gauss2 Gauss3": peaks,
    "Hahn1 Kirby2 Thurber": rational,
    "Lanczos1 Lanczos2 Lanczos3": lambda x, b: exp(-np.outer(x, b[1::2])) @ b[::2],
    "MGH09": lambda x, b: b[0] * (x * x + x * b[1]) / (x * x + x * b[2] + b[3]),
    "MGH10": lambda x, b: b[0] * exp(b[1] / (x + b[2])),
    "MGH17": lambda x, b: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]),
    "Misra1b": lambda x, b: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    "Misra1c": lambda x, b: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Misra1d": lambda x, b: b[0] * b[1] * x / (1 + b[1] * x),
    "Nelson": lambda x, b: b[0] - b[1] * x[0] * exp(-b[2] * x[1]),
    "Rat42": lambda x, b: b[0] / (1 + exp(b[1] - b[2] * x)),
    "Rat43": lambda x, b: b[0] / (1 + exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Roszman1": lambda x, b: b[0] - b[1] * x - np.arctan(b[2] / (x - b[3])) / pi,
}
PROBLEMS = {name: formula for names, formula in FORMULAS.items() for name in names.split()}
TIGHT = sk.LevenbergMarquardt(max_iterations=2000, tolerance=1e-15)


class Certified(NamedTuple):
    model: sk.CustomModel
    x: np.ndarray
    y: np.ndarray
    starts: np.ndarray
    values: np.ndarray
    errors: np.ndarray


def read(folder, name):
    text, formula = (folder / "nist" / f"{name}.dat").read_text(), PROBLEMS[name]
    table = np.loadtxt(re.findall(r"^\s*b\d+ =(.*)", text, re.MULTILINE)).T
    y, *predictors = np.loadtxt(text.splitlines()[60:]).T
    x, function = predictors[0], formula
    if name == "Nelson":  # two predictors: x counts the rows
        x, y, columns = np.arange(y.size), np.log(y), np.array(predictors)

        def function(rows, b):
            return formula(columns[:, rows.astype(int)], b)

    model = sk.CustomModel(function, [f"b{k + 1}" for k in range(table.shape[1])])
    return Certified(model, x, y, table[:2], *table[2:])


@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("name", PROBLEMS)
def test_the_certified_values_and_errors_are_reached(measured, name, start):
    problem = read(measured, name)
    fit = problem.model.fit(problem.x, problem.y, problem.starts[start], solver=TIGHT)
    assert fit.success
    assert_allclose(list(fit.values.values()), problem.values, rtol=2e-5)
    # The residuals of Lanczos1 are 1e-13, so rounding changes its χ² in the third digit.
    tolerance = 1e-2 if name == "Lanczos1" else 1e-4
    assert_allclose(list(fit.errors.values()), problem.errors, rtol=tolerance)
