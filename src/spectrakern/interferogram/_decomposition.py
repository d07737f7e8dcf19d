"""The expansion of a kernel in its own eigenfunctions or singular functions.

The data are J = A·(w·B)·Δσ, with w the relative quadrature weights. With weights a on the data
and b on the spectrum, K = diag(a)·A·diag(b)·Δσ = Σ μ_n ψ_n φ_nᵀ, and ψ = φ if K is symmetric. Then

    C_n = (a·ψ_n)·J    and    B = Σ C_n (b·φ_n) / μ_n / w.
"""

from dataclasses import dataclass

import numpy as np

from .._base.typing import FloatArray

MAX_SAMPLES = 10_000

# The relative error that rounding may leave in a spectrum.
_ROUNDING_LIMIT = 1e-4
# That error is measured on this many random spectra.
_PROBES = 4
# LAPACK takes this long per N³ on one core of a server, for the eigenvectors and for the SVD.
_EIGH_SECONDS, _SVD_SECONDS = 3e-10, 6e-10


def check_size(samples: int, wavenumbers: int, *, symmetric: bool) -> None:
    """Refuse a kernel that is too large to decompose, before anything is allocated."""
    if max(samples, wavenumbers) <= MAX_SAMPLES:
        return
    # The matrix and its vectors; an SVD has two sets of those and a larger workspace.
    smaller = min(samples, wavenumbers)
    doubles = 2 * samples * wavenumbers + (0 if symmetric else 5 * smaller**2)
    seconds = samples * wavenumbers * smaller * (_EIGH_SECONDS if symmetric else _SVD_SECONDS)
    remedy = "method='iterative'" if symmetric else "FourierSolver"
    raise ValueError(
        f"{max(samples, wavenumbers):,} samples are beyond the limit of {MAX_SAMPLES:,}: the "
        f"decomposition would need {8 * doubles / 1e9:,.3g} GB of memory and about "
        f"{duration(seconds)}; use fewer samples, or {remedy}"
    )


def duration(seconds: float) -> str:
    """Return a rough time in words."""
    for unit, size in (("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{seconds:.2g} seconds"


@dataclass(frozen=True, eq=False)
class Decomposition:
    """Terms in order of falling |μ_n|, one a row, with the weights folded in."""

    eigenvalues: FloatArray  # μ_n
    left: FloatArray  # a·ψ_n
    right: FloatArray  # b·φ_n; the same array as `left` for a symmetric kernel
    weights: FloatArray  # b
    quadrature: FloatArray  # w
    usable: int  # how many leading terms stand clear of rounding

    def __post_init__(self) -> None:
        self.eigenvalues.setflags(write=False)

    def invert(self, rows: FloatArray, keep: int) -> FloatArray:
        """Return the spectra (scans, wavenumbers) of `rows` (scans, samples) from `keep` terms."""
        left, right, mu = self.left[:keep], self.right[:keep], self.eigenvalues[:keep]
        if len(rows) * keep * (left.shape[1] + right.shape[1]) > (
            (len(rows) + keep) * left.shape[1] * right.shape[1]
        ):
            # For many scans it pays to form the whole operator, and apply it in one product.
            return rows @ (left.T @ (right / mu[:, None] / self.quadrature))
        spectra = (rows @ left.T / mu) @ right
        spectra /= self.quadrature
        return spectra

    def heights(self, keep: int) -> FloatArray:
        """Return the peak of a line at each wavenumber, as a fraction of its true peak."""
        right = self.right[:keep]
        return np.einsum("nk,nk->k", right, right) / self.weights**2

    def lines(self, columns: np.ndarray, keep: int) -> FloatArray:
        """Return what a line of height 1 at each index in `columns` becomes, one a row."""
        right = self.right[:keep]
        scale = (self.quadrature / self.weights**2)[columns]
        return (right[:, columns] * scale).T @ right / self.quadrature


def decompose(
    matrix: FloatArray, data_weights: FloatArray | None, weights: FloatArray, quadrature: FloatArray
) -> Decomposition:
    """Decompose the weighted `matrix`, which is overwritten. No `data_weights` means symmetric."""
    from scipy import linalg

    # A fixed seed, so that one kernel always gives one count of usable terms.
    probes = np.random.default_rng(0).standard_normal((weights.size, _PROBES))
    images = matrix @ (probes * (quadrature / weights)[:, None])
    if data_weights is None:
        # K is strongly graded. "evr", started from the large corner, keeps the small eigenvalues
        # to many more digits than "evd". The transpose is the layout that LAPACK takes uncopied.
        values, vectors = linalg.eigh(
            matrix.T, lower=True, driver="evr", overwrite_a=True, check_finite=False
        )
        order = np.argsort(-np.abs(values), kind="stable")
        values = values[order]
        left = right = np.take(vectors.T, order, axis=0, out=matrix, mode="clip")
    else:
        columns, values, right = linalg.svd(
            matrix, full_matrices=False, overwrite_a=True, check_finite=False
        )
        left, right = np.ascontiguousarray(columns.T), np.ascontiguousarray(right)
    found = left @ images
    right *= weights
    if data_weights is not None:
        left *= data_weights
    expected = right @ (probes * (quadrature / weights**2)[:, None])
    usable = _usable_terms(found, expected, values, right)
    return Decomposition(values, left, right, weights, quadrature, usable)


def norms(rows: FloatArray) -> FloatArray:
    """Return the length of each row, without a temporary copy of them all."""
    return np.sqrt(np.einsum("nk,nk->n", rows, rows))


def _usable_terms(
    found: FloatArray, expected: FloatArray, values: FloatArray, right: FloatArray
) -> int:
    """Count the terms that recover known random spectra, of unit variance, within the limit.

    The textbook cut at eps·|μ_1| fails both ways on a graded matrix, so the error is measured.
    """
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        error = norms(found / values[:, None] - expected) * norms(right)
        total = np.sqrt(np.cumsum(error**2) / (_PROBES * right.shape[1]))
    return int(np.count_nonzero(total <= _ROUNDING_LIMIT))
