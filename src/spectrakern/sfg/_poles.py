"""Find the bands' centres and widths before their amplitudes.

By partial fractions, the intensity of Lorentz bands is a level plus Σ Re[t_k/(x − p_k)]. This form
is linear in all but the poles, so it has none of the local minima that the signs of the amplitudes
bring. It is the same set of curves as a fit with a phase for each band.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from .. import _kernels
from .._base.outcome import Outcome
from .._base.typing import ComplexArray, FloatArray
from .._kernels.driver import Kernel, compiled_kernel
from .._reference import sfg_poles as reference
from ..fitting._extend import (
    Curve,
    Definition,
    Grid,
    Parameter,
    Pursuit,
    ReferenceKernel,
    Scan,
    StepwiseFits,
    Task,
    candidate_grid,
    make_task,
    spacing,
)


@dataclass(frozen=True, repr=False)
class PoleModel(Definition):
    """A level and poles with complex residues: the real part, or with `field` the whole."""

    bands: int
    field: bool

    @cached_property
    def _curve(self) -> "PoleCurve":
        return PoleCurve(self)


class PoleCurve(Curve[PoleModel]):
    def __init__(self, model: PoleModel) -> None:
        super().__init__(model)
        self.is_complex = model.field

    def parameters(self) -> Iterator[Parameter]:
        yield Parameter("level_real")
        yield Parameter("level_imag", held=None if self.model.field else 0.0)
        for k in range(1, self.model.bands + 1):
            yield from (Parameter("real", band=k), Parameter("imag", band=k))
            yield from (
                Parameter("center", band=k, position=True),
                Parameter("gamma", band=k, lower=0.0),
            )

    @cached_property
    def settings(self) -> FloatArray:
        return np.array([self.model.bands, self.model.field], float)

    def kernel(self) -> Kernel:
        return compiled_kernel(_kernels.sfg_poles.KERNEL, self.settings, len(self.table))

    def reference(self) -> ReferenceKernel:
        return partial(reference.evaluate, self.model.field)


def unpack(values: FloatArray) -> tuple[complex, ComplexArray, ComplexArray]:
    """Return the level, the residues and the poles."""
    real, imag, centers, gammas = values[2:].reshape(-1, 4).T
    return complex(values[0], values[1]), real + 1j * imag, centers - 1j * gammas


def pole_search(task: Task, scan: Scan) -> "PoleSteps":
    """Return the search for the poles of `scan`, which keeps them resolved and near the data."""
    curve, x = task.curve, scan.x
    span = x[-1] - x[0] or 1.0
    bounds = {
        "center_*": (x[0] - span / 4, x[-1] + span / 4),
        "gamma_*": (min(0.3 * spacing(x), span), span),
    }
    poles = PoleModel(1, curve.is_complex, backend=curve.model.backend)._curve
    return PoleSteps(make_task(poles, bounds=bounds, solver=task.problem.solver), scan)


class PoleSteps(StepwiseFits[PoleCurve]):
    rivals = 2

    def _shapes(self, poles: ComplexArray) -> Any:
        """Return the curves that the two parts of each residue multiply, shape (poles, 2, n)."""
        r = 1 / (self.scan.x - poles[:, None])
        return np.stack([r, 1j * r] if self.curve.is_complex else [r.real, -r.imag], axis=1)

    @cached_property
    def grid(self) -> Grid:
        x, (centers, widths) = self.scan.x, candidate_grid(self.scan.x)
        # A band may also be too narrow to show in more than a point or two.
        return Grid(np.append(centers, x), np.append(widths, np.full(x.size, 0.4 * spacing(x))))

    @cached_property
    def shapes(self) -> Any:
        return self._shapes(self.grid.centers - 1j * self.grid.widths)

    @cached_property
    def pursuit(self) -> Pursuit:
        return Pursuit(self.grid, self.shapes, self.scan.weights)

    def at(self, poles: ComplexArray) -> FloatArray:
        """Return the best values with these poles, by linear least squares."""
        x, y, _ = self.scan
        level = np.outer([1, 1j] if self.curve.is_complex else [1], np.ones(x.size))
        rows = np.vstack([level, self._shapes(poles).reshape(-1, x.size)])
        table = np.nan_to_num(np.vstack([rows, y]) * self.scan.weights)
        table = np.hstack([table.real, table.imag]) if self.curve.is_complex else table
        sizes = abs(table).max(axis=1) + 1e-300
        table /= sizes[:, None]
        gram = table[:-1] @ table.T
        linear = np.linalg.solve(gram[:, :-1] + 1e-10 * np.eye(len(gram)), gram[:, -1])
        linear *= sizes[-1] / sizes[:-1]
        bands = np.column_stack([linear[len(level) :].reshape(-1, 2), poles.real, -poles.imag])
        return np.concatenate([linear[: len(level)], [0.0] * (2 - len(level)), bands.ravel()])

    def _with_one_more(self, values: FloatArray, tries: int) -> list[FloatArray]:
        poles = unpack(values)[2]
        found = self.pursuit.best(*self.linearised(poles.size, values), tries)
        return [self.at(np.append(poles, center - 1j * width)) for center, width, _ in found]

    def starts(self, count: int) -> FloatArray:
        if not count:
            return self.at(np.empty(0, complex))[None]
        return np.array(self._with_one_more(self.best(count - 1).values[0], 4))

    def second_starts(self, count: int, best: Outcome) -> FloatArray | None:
        """Put the pole that matters least somewhere else."""
        if count < 2:
            return None
        poles = unpack(best.values[0])[2]
        fewer = self.fit(count - 1, np.array([self.at(np.delete(poles, k)) for k in range(count)]))
        return np.array(self._with_one_more(fewer.values[0], 3))
