"""A least-squares problem of scans that may share variables, solved by QR block by block.

Each scan's own variables are eliminated first, which leaves one small problem in the shared ones.
The cost is thus linear in the number of scans. A lone scan is one block that shares nothing.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._base.outcome import Variables
from ..._base.typing import FloatArray
from ..._reference import poisson

# Takes what the kernel takes, (scans, p), and gives values (scans, n) and a Jacobian (scans, p, n).
Function = Callable[[FloatArray], tuple[FloatArray, FloatArray]]
Mask = NDArray[np.bool_]
# Where parameters undo each other, rounding leaves a singular value of a few ε, and a step along it
# promises (ε/ridge)² of χ². That must stay far below the default tolerance of 1e-10, or the solver
# follows the rounding errors of whichever BLAS it runs on.
LEAST_RIDGE = 3e-10


def _triangle(matrices: FloatArray) -> FloatArray:
    return np.asarray(np.linalg.qr(matrices, mode="r"))


@dataclass
class Group:
    """Scans with one model, length and set of constraints."""

    function: Function
    variables: Variables
    y: FloatArray  # (scans, n), 0 where missing
    weights: FloatArray  # (scans, n), 0 where missing
    start: FloatArray  # (scans, p)
    shared: NDArray[np.intp]  # per variable: its number among the shared ones, or −1
    parts: int  # 2 if each scan holds its real and imaginary parts side by side, else 1
    poisson: bool = False  # y is counts, and `weights` only says which are present
    ordered: bool = False  # x runs one way, so that neighbours in y are neighbours in x

    @property
    def signal(self) -> FloatArray:
        """The size of y in units of its noise. NaN for a negative count."""
        return np.sqrt(self.y) if self.poisson else abs(self.y * self.weights)


class Block:
    """A group's place in the vector of all variables, and its linearisation."""

    def __init__(self, group: Group, first: int, unit: float) -> None:
        self.group, self.unit = group, unit
        own = group.shared < 0
        self.own = int(own.sum())
        self.order = np.argsort(~own, kind="stable")  # own columns first
        self.places = np.tile(group.shared, (len(group.y), 1))
        self.places[:, own] = first + np.arange(len(group.y) * self.own).reshape(len(group.y), -1)
        self.columns = self.places[:, self.order]
        self.triangle: FloatArray = np.empty(0)  # R of the QR of [J r]
        self.chi2: FloatArray = np.empty(0)  # per scan

    def params(self, position: FloatArray) -> FloatArray:
        return self.group.variables.expand(position[self.places], self.group.start)

    def misfit(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the weights (scans, n) and each scan's χ² or deviance, for these model values."""
        y, present = self.group.y, self.group.weights > 0
        if self.group.poisson:
            weights = np.where(present, self.unit / np.sqrt(poisson.variance(y, values)), 0.0)
            terms = self.unit**2 * poisson.deviance(y, values)
        else:
            weights = self.unit * self.group.weights
            terms = ((y - values) * weights) ** 2
        return weights, terms.sum(axis=1, where=present)

    def levels(self) -> FloatArray:
        """Return the best constant in each part of each scan, shaped like y."""
        shape = len(self.group.y) * self.group.parts, -1
        y, weights = self.group.y.reshape(shape), self.unit * self.group.weights.reshape(shape)
        total = (weights**2).sum(axis=1, keepdims=True)
        mean = (weights**2 * y).sum(axis=1, keepdims=True) / np.where(total > 0, total, 1.0)
        return np.broadcast_to(mean, y.shape).reshape(self.group.y.shape)

    def evaluate(self, position: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return [J r], weighted, shape (scans, n, m + 1), and each scan's χ²."""
        variables, params = self.group.variables, self.params(position)
        values, jacobian = self.group.function(params ** (1 + variables.squared))
        free = variables.follows >= 0
        slopes = variables.kernel_slopes(params)[:, free][:, :, self.order]
        rows = np.concatenate([slopes.mT @ jacobian[:, free], (self.group.y - values)[:, None]], 1)
        weights, chi2 = self.misfit(values)
        return np.where(self.group.weights[:, None] > 0, rows * weights[:, None], 0.0).mT, chi2

    def eliminate(self, scale: FloatArray, ridge: FloatArray, step: FloatArray) -> FloatArray:
        """Return R of the scaled, damped problem that remains after the pinned `step`."""
        scans, rows, width = self.triangle.shape
        jacobian, own = self.triangle[:, :, :-1], np.arange(self.own)
        stack = np.zeros((scans, width + self.own, width))
        stack[:, :rows, :-1] = jacobian * scale[self.columns][:, None]
        stack[:, :rows, -1] = self.triangle[:, :, -1] - self.times(step)
        stack[:, width + own, own] = ridge[self.columns[:, : self.own]]
        return _triangle(stack)

    def times(self, step: FloatArray) -> FloatArray:
        return (self.triangle[:, :, :-1] @ step[self.columns][:, :, None])[:, :, 0]


class System:
    """The whole problem. The shared variables come first in its vectors."""

    def __init__(self, groups: Sequence[Group]) -> None:
        largest = max(group.signal.max() for group in groups)
        self.unit = math.ldexp(1.0, -math.frexp(largest)[1])  # keeps squares in range
        self.data_norm2 = sum(((group.signal * self.unit) ** 2).sum() for group in groups)
        self.valid = sum(np.count_nonzero(group.weights) for group in groups)
        self.size = self.shared = max(int(g.shared.max(initial=-1)) for g in groups) + 1
        self.blocks = []
        for group in groups:
            self.blocks.append(Block(group, self.size, self.unit))
            self.size += len(group.y) * self.blocks[-1].own
        self.position, self.gradient, self.diagonal, self.scale = np.zeros((4, self.size))
        self.lower, self.upper = np.full(self.size, -np.inf), np.full(self.size, np.inf)
        for block in self.blocks:
            v, places = block.group.variables, block.places
            self.position[places] = v.from_leaders(block.group.start[:, v.leader])
            self.lower[places] = np.maximum(self.lower[places], v.from_leaders(v.lower))
            self.upper[places] = np.minimum(self.upper[places], v.from_leaders(v.upper))
        self.position = np.clip(self.position, self.lower, self.upper)
        self.chi2 = math.inf

    def move_to(self, position: FloatArray, required: float) -> bool:
        """Move and linearise there if that lowers χ² by more than `required`."""
        found, chi2 = [], 0.0
        for block in self.blocks:
            table, per_scan = block.evaluate(position)
            chi2 += float(per_scan.sum())
            if not (self.chi2 - chi2 > required and np.isfinite(table).all()):
                return False
            found.append((_triangle(table), per_scan))
        self.position, self.chi2 = position, chi2
        self.gradient, self.diagonal = np.zeros((2, self.size))
        for block, (triangle, per_scan) in zip(self.blocks, found, strict=True):
            block.triangle, block.chi2, jacobian = triangle, per_scan, triangle[:, :, :-1]
            np.add.at(self.gradient, block.columns, (jacobian * triangle[:, :, -1:]).sum(axis=1))
            np.add.at(self.diagonal, block.columns, (jacobian * jacobian).sum(axis=1))
        self.scale = np.maximum(self.scale, self.diagonal)
        return True

    def _factorise(
        self, moving: Mask, ridge: FloatArray, pinned: FloatArray
    ) -> tuple[FloatArray, list[FloatArray], FloatArray]:
        """Return the column scales, each block's R, and R of the shared problem."""
        scale = np.where(moving, self.diagonal, np.inf) ** -0.5
        ridge = np.where(moving, ridge, 1.0)
        triangles = [block.eliminate(scale, ridge, pinned) for block in self.blocks]
        if not self.shared:
            return scale, triangles, np.zeros((0, 1))
        parts = [np.diag(np.append(ridge[: self.shared], 0.0))]
        for block, triangle in zip(self.blocks, triangles, strict=True):
            rest = triangle[:, block.own :, block.own :]
            parts.append(np.zeros((rest.shape[0] * rest.shape[1], self.shared + 1)))
            parts[-1][:, [*block.columns[0, block.own :], -1]] = rest.reshape(len(parts[-1]), -1)
        return scale, triangles, _triangle(np.vstack(parts))[:-1]

    def solve(self, damping: float, moving: Mask, pinned: FloatArray) -> FloatArray:
        """Return the best damped step of the moving variables, given the others' step."""
        ridge = np.sqrt(damping * self.scale / np.where(moving, self.diagonal, 1.0)) + LEAST_RIDGE
        scale, triangles, top = self._factorise(moving, ridge, pinned)
        step = np.zeros(self.size)
        step[: self.shared] = np.linalg.solve(top[:, :-1], top[:, -1])
        for block, triangle in zip(self.blocks, triangles, strict=True):
            own, rows = block.own, triangle[:, : block.own]
            right = rows[:, :, -1:] - rows[:, :, own:-1] @ step[block.columns[:, own:, None]]
            step[block.columns[:, :own]] = np.linalg.solve(rows[:, :, :own], right)[:, :, 0]
        return np.where(moving, step * scale, pinned)

    def gain(self, step: FloatArray) -> float:
        """Return the fall in χ² that the linear model predicts."""
        changes = [block.times(step) for block in self.blocks]
        return 2 * float(self.gradient @ step) - sum(float(np.vdot(c, c)) for c in changes)

    def inverse(self, moving: Mask, ridge: float) -> tuple[FloatArray, list[FloatArray]]:
        """Return the diagonal of the scaled (JᵀJ + ridge²)⁻¹, and each scan's unscaled part."""
        ridges = np.full(self.size, ridge)
        scale, triangles, top = self._factorise(moving, ridges, np.zeros(self.size))
        shared_root = np.linalg.inv(top[:, :-1])
        diagonal, parts = np.zeros(self.size), []
        for block, triangle in zip(self.blocks, triangles, strict=True):
            own, (scans, m) = block.own, block.columns.shape
            root = np.zeros((scans, m, own + self.shared))
            root[:, :own, :own] = np.linalg.inv(triangle[:, :own, :own])
            root[:, own:, own:] = shared_root[block.columns[0, own:]]
            root[:, :own, own:] = (
                -root[:, :own, :own] @ triangle[:, :own, own:-1] @ root[:, own:, own:]
            )
            diagonal[block.columns] = (root * root).sum(axis=2)
            root = (root * scale[block.columns][:, :, None])[:, np.argsort(block.order)]
            parts.append(root @ root.mT)
        return np.where(moving, diagonal, 0.0), parts
