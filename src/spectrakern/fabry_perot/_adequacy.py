"""Test whether a fit describes its scan."""

from typing import Any, NamedTuple

import numpy as np

from ..fitting._extend import BatchResult, FitResult, Scan


class Adequacy(NamedTuple):
    """The outcome of `adequacy`: numbers for one scan, arrays for a batch.

    Attributes
    ----------
    chi2 : float or ndarray
        The fit's weighted sum of squares.
    limit : float or ndarray
        S_lim, which for white noise on a well-sampled curve averages 1.5 times χ².
    passed : bool or ndarray
        Whether χ² is below the limit.
    """

    chi2: Any
    limit: Any
    passed: Any


def adequacy(result: FitResult | BatchResult) -> Adequacy:
    """Compare χ² with the scatter of each point about the mean of its two neighbours.

    The limit is S_lim = N/(N − 2) · Σ (y_i − (y_{i−1} + y_{i+1})/2)²/σ_i², over the N points that
    are present, in order of x. A fit that fails misses something, so its errors are too small. The
    test is lenient where a fringe spans few points, and harsh on data that was smoothed.

    Parameters
    ----------
    result : FitResult or BatchResult

    Returns
    -------
    Adequacy
    """
    if isinstance(result, BatchResult):
        flat = [_limit(result._stack.scan(i)) for i in range(result._stack.count)]
        limits = np.reshape(flat, result.shape)
        return Adequacy(result.chi2, limits, result.chi2 < limits)
    if not isinstance(result, FitResult):
        raise TypeError(f"result must be a FitResult or a BatchResult, not {type(result).__name__}")
    limit = _limit(result._scan)
    return Adequacy(result.chi2, limit, result.chi2 < limit)


def _limit(scan: Scan) -> float:
    tidy = scan.tidied()
    n = tidy.x.size
    if n < 3:
        return float("nan")
    with np.errstate(all="ignore"):
        scatter = 0.5 * np.diff(tidy.y, 2) * tidy.weights[1:-1]
        return n / (n - 2) * float((abs(scatter) ** 2).sum())
