"""The Lorentz field as a rational function, and the reflections of its zeros.

E(x) = c + Σ a_k/(x − p_k) = c·Π(x − z_j)/Π(x − p_k). On the real axis |x − z| = |x − z̄|, so
reflecting any zero leaves |E|² as it is, while the residues a_k change.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.typing import ComplexArray, FloatArray

MOST_REFLECTED = 12


class Fields(NamedTuple):
    """Fields with the same poles."""

    constants: ComplexArray  # (fields,)
    amplitudes: ComplexArray  # (fields, bands)
    poles: ComplexArray  # (bands,): centre − iΓ


def zeros_of(constant: complex, amplitudes: ComplexArray, poles: ComplexArray) -> ComplexArray:
    """Return the zeros of c + Σ a/(x − p): the eigenvalues of diag(p) − (a/c)·1ᵀ."""
    middle = poles.real.mean()
    matrix = np.diag(poles - middle) - (amplitudes / constant)[:, None]
    if not np.isfinite(matrix).all():
        return poles.copy()
    return np.linalg.eigvals(matrix) + middle


def choices(count: int) -> NDArray[np.bool_]:
    """Return every subset of `count` things as a row, the empty one first."""
    return (np.arange(1 << count)[:, None] >> np.arange(count)) & 1 > 0


def residues(zeros: ComplexArray, poles: ComplexArray) -> ComplexArray:
    """Return the residues of Π(x − z)/Π(x − p), for zeros (..., count) and distinct poles."""
    gaps = poles[:, None] - poles + np.eye(poles.size)
    return (poles[:, None] - zeros[..., None, :]).prod(axis=-1) / gaps.prod(axis=-1)


def reflections(constant: complex, zeros: ComplexArray, poles: ComplexArray) -> Fields:
    """Return the fields with all choices of zeros. Of very many, the farthest off axis vary."""
    varied = np.argsort(-abs(zeros.imag))[:MOST_REFLECTED]
    flips = np.zeros((1 << varied.size, zeros.size), bool)
    flips[:, varied] = choices(varied.size)
    size = abs(poles - poles.mean()).max() + abs(poles.imag).max()  # keeps the products in range
    amplitudes = size * residues(np.where(flips, zeros.conj(), zeros) / size, poles / size)
    return Fields(np.full(len(flips), constant, complex), constant * amplitudes, poles)


def factorise(level: float, terms: ComplexArray, poles: ComplexArray, x: FloatArray) -> Fields:
    """Return the fields whose intensity is level + Re Σ terms/(x − poles), near enough.

    Noise can make that curve dip below zero, and a field with no constant has a zero at infinity.
    Both are avoided by lifting the curve slightly, since these fields serve only as starts.
    """
    span = x[-1] - x[0]
    far = x.mean() + span * np.tan(np.linspace(-1.55, 1.55, 64))
    points = np.concatenate([x, far, poles.real])
    curve = level + (terms / (points[:, None] - poles)).real.sum(axis=1)
    level += max(1e-4 * abs(curve[: x.size]).max() - min(curve.min(), level), 0.0)
    both = zeros_of(level, np.append(terms, terms.conj()) / 2, np.append(poles, poles.conj()))
    return reflections(np.sqrt(level), both[np.argsort(-both.imag)[: poles.size]], poles)


def most_nearly_real(fields: Fields, most: int) -> Fields:
    """Turn each field so that its amplitudes are nearly real; return the best `most`, made real."""
    weighted = fields.amplitudes / np.sqrt(abs(fields.poles.imag))
    squares = (weighted**2).sum(axis=1)
    best = np.argsort(1 - abs(squares) / (abs(weighted) ** 2).sum(axis=1), kind="stable")[:most]
    turn = np.exp(-0.5j * np.angle(squares[best]))
    amplitudes = fields.amplitudes[best] * turn[:, None]
    return Fields(
        fields.constants[best] * turn, np.sign(amplitudes.real) * abs(amplitudes) + 0j, fields.poles
    )
