"""The Hilbert–Schmidt method as published: a sum over the terms of the decomposed kernel."""

from typing import Any

import numpy as np

from .._base.typing import FloatArray
from . import _instruments, _truncation, _two_beam
from ._decomposition import Decomposition
from ._response import Response
from ._truncation import Rule


class DenseMethod:
    """Solves scans with the `terms` of any kernel."""

    name = "dense"

    def __init__(
        self, terms: Decomposition, x: FloatArray, wavenumbers: FloatArray, *, cosine: bool
    ) -> None:
        self._terms, self._x, self._wavenumbers, self._cosine = terms, x, wavenumbers, cosine

    def decomposition(self, wanted: str) -> Decomposition:
        """Return the terms. The iterative method has none, and names what is `wanted` of it."""
        return self._terms

    def response(self, rule: Rule) -> Response:
        """Return the response for the number of terms that `rule` gives."""
        keep = _truncation.by_rule(self._terms, self._wavenumbers, rule)
        return Response(self._terms, self._wavenumbers, keep)

    def solve(
        self,
        rows: FloatArray,
        rule: Rule | None,
        baseline: bool,
        threads: int,
        progress: bool | None,
    ) -> tuple[FloatArray, Response, dict[str, Any], tuple[str, ...]]:
        """Return the spectra of `rows`, their response, the truncation and any warnings.

        The work is a matrix product, which BLAS spreads over its own threads.
        """
        terms, grid, step = self._terms, self._wavenumbers, self._x[1]
        if rule is None:
            keep = _truncation.from_data(terms, grid, rows, cosine=self._cosine)
        else:
            keep = _truncation.by_rule(terms, grid, rule)
        if baseline:
            spectra = _two_beam.invert_with_baseline(terms, rows, keep, step)
        else:
            spectra = terms.invert(rows[:, -terms.left.shape[1] :], keep)
        warnings: tuple[str, ...] = ()
        if self._cosine:
            warnings = _two_beam.burst_warnings(rows)
            if not warnings and not baseline:
                warnings = _two_beam.baseline_warnings(terms, rows, keep, step)
            if rule is None and keep == terms.usable < grid.size - 1:
                warnings += ("rounding limits the resolution before the data do: lower the power",)
        return spectra, Response(terms, grid, keep), {"keep": keep}, warnings

    def line(self, wavenumber: float, rule: Rule) -> tuple[FloatArray, dict[str, Any]]:
        """Return what a line of unit area at `wavenumber` comes out as, and the truncation."""
        grid = self._wavenumbers
        keep = _truncation.by_rule(self._terms, grid, rule)
        if self._cosine:
            scan = np.cos(2 * np.pi * wavenumber * self._x[None, _two_beam.SKIPPED :])
            return self._terms.invert(scan, keep)[0], {"keep": keep}
        at = np.array([np.abs(grid - wavenumber).argmin()])
        cell = _two_beam.trapezoid(grid)[at] * _instruments.spacing(grid)
        return self._terms.lines(at, keep)[0] / cell, {"keep": keep}
