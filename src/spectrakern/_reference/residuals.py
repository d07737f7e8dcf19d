"""What a scan's residuals say about its noise. `_kernels/residuals.pyx` gives the reasons."""

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .._base.typing import FloatArray

WITH_LEVEL, ALONG_X, CORRELATED, SPIKES, MISFIT = (1 << bit for bit in range(5))
AS_WEIGHTED, REWEIGHTED, COUNTS, GROSS_SPIKES = range(4)
FEWEST_POINTS, CAP, WINDOW, WIDEST_SPIKE, LONGEST_LAG = 16, 12, 11, 5, 64
LEVEL_TERMS = 2


class Points(NamedTuple):
    """The points that are present. `z` is the weighted residual."""

    u: FloatArray
    level: FloatArray
    z: FloatArray
    floor: float
    step: FloatArray


def examine(
    x: FloatArray,
    y: FloatArray,
    sigma: FloatArray | None,
    curve: FloatArray | None,
    mode: int,
    findings: NDArray[np.uint8],
    scale: FloatArray,
    inflation: FloatArray,
    terms: NDArray[np.uint8],
    shape: FloatArray | None,
    spikes: NDArray[np.uint8] | None,
) -> None:
    """Fill one entry or row of each output for each row of `y`."""
    for s, own in enumerate(y):
        fitted = None if curve is None else curve[s]
        weight = np.ones(own.size) if sigma is None else 1 / sigma[s % len(sigma)]
        with np.errstate(all="ignore"):
            present = np.isfinite((own if fitted is None else own - fitted) * weight) & (weight > 0)
        findings[s], scale[s], inflation[s], terms[s] = 0, np.nan, 1, 0
        relative, marked = np.ones(own.size), np.zeros(own.size, bool)
        if present.sum() >= FEWEST_POINTS:
            data = x[s % len(x)], own, weight, fitted
            points = _points(*(a if a is None else a[present] for a in data))
            screened = present.all() and (curve is not None or mode == GROSS_SPIKES)
            if screened and (sd := _white_noise(points, curve is not None)):
                scale[s] = max(sd, 1) if mode == COUNTS else sd
            elif points.z.any():
                found = _examine(points, curve is not None, mode)
                findings[s], scale[s], inflation[s], terms[s] = found[:4]
                relative[present], marked[present] = found[4:]
        if shape is not None:
            shape[s] = relative
        if spikes is not None:
            spikes[s] = marked


def _windows(a: FloatArray, width: int) -> FloatArray:
    """Return the window about each point, moved inwards at the ends."""
    first = np.clip(np.arange(a.size) - width // 2, 0, a.size - width)
    return sliding_window_view(a, width)[first]


def _points(x: Any, y: Any, weight: Any, curve: Any) -> Points:
    level = np.median(_windows(y, 5), axis=1) if curve is None else curve
    u = (2 * x - x.max() - x.min()) / (np.ptp(x) or 1.0)
    floor = 1e-5 * np.ptp(level * weight) + 1e-7 * abs(level * weight).max()
    z, steps = (y if curve is None else y - curve) * weight, abs(np.diff(y))
    digitised = FEWEST_POINTS * np.sum(steps == 0) >= y.size and steps.any()
    step = steps[steps > 0].min() if digitised else 0.0
    return Points(u, level, z, max(floor, 1e-13 * abs(z).max()), step * weight)


def _differences(z: FloatArray, fitted: bool) -> FloatArray:
    order, gain = (2, 6) if fitted else (4, 70)
    return np.pad(np.diff(z, order), order // 2, mode="edge") / np.sqrt(gain)


def _trimmed_variance(a: FloatArray, floor: float) -> float:
    kept = abs(a)
    for _ in range(20):
        before = kept.mean()
        kept = kept[kept < 4.5 * before + 4 * floor]
        if kept.mean() >= 0.9 * before:
            break
    return float(np.mean(kept**2) + floor**2)


def _basis(points: Points) -> FloatArray:
    low, span = points.level.min(), np.ptp(points.level)
    offset = np.clip(low / span, 0.003, 0.3) if span else 0.3
    height = np.log1p((points.level - low) / (span or 1.0) / offset)
    height = 2 * height / np.log1p(1 / offset) - 1
    return np.array([height**0, height, height**2, *(points.u**k for k in range(1, 5))])


def _may_be_uneven(points: Points, ratio: FloatArray) -> bool:
    excess = ratio / ratio.mean() - 1
    columns = (c - c.mean() for c in (points.level, points.u, points.u**2))
    return any((c @ excess) ** 2 > 6 * 35 / 9 * (c @ c) for c in columns)


def _dispersion(d: FloatArray) -> float:
    d = np.clip(d, -np.sqrt(CAP), np.sqrt(CAP))
    squares = sum((d[k:] @ d[:-k] / (d @ d)) ** 2 for k in range(1, 7)) if d.any() else 0.0
    return max(2 + 4 * float(squares), 35 / 9)


def _solve(gram: FloatArray, target: FloatArray, used: list[int]) -> FloatArray:
    theta = np.zeros(len(gram))
    theta[used] = np.linalg.solve(gram[np.ix_(used, used)], target[used])
    return theta


def _independent(gram: FloatArray, first: int) -> list[int]:
    used = [0]
    for k in range(first, len(gram)):
        if gram[k, k] - gram[k] @ _solve(gram, gram[k], used) > 1e-7 * gram[k, k]:
            used.append(k)
    return used


def _even(points: Points, d: FloatArray) -> float:
    return _trimmed_variance(d, np.sqrt(points.floor**2 + np.mean(points.step**2) / 12))


def _variance(
    points: Points, d: FloatArray, counts: bool, first_term: int = 1
) -> tuple[FloatArray, list[int]]:
    """Return the variance at each point, and the terms of `_basis` that it depends on."""
    even, n = _even(points, d), d.size
    squares = (d**2 + points.floor**2 + points.step**2 / 12) / even
    if counts or not _may_be_uneven(points, np.minimum(squares, CAP)):
        return np.full(n, max(even, 1.0) if counts else even), []
    basis = _basis(points)
    gram = basis @ basis.T
    used = _independent(gram, first_term)

    def scored(theta: FloatArray) -> FloatArray:
        return gram @ theta + basis @ (np.minimum(squares * np.exp(-theta @ basis), CAP) - 1)

    smooth = np.convolve(np.pad(squares, 1, mode="edge"), [0.25, 0.5, 0.25], "valid")
    theta = _solve(gram, basis @ (np.log(smooth) + 0.55), used)
    target, dispersion = scored(theta), _dispersion(d * np.exp(-0.5 * theta @ basis) / even**0.5)
    while len(used) > 1:
        spread = np.linalg.inv(gram[np.ix_(used, used)]).diagonal()
        wald = (_solve(gram, target, used)[used] ** 2 / spread)[1:]
        if wald.min() > 7 * dispersion:
            break
        del used[1 + wald.argmin()]
    if len(used) == 1:
        return np.full(n, even), []
    logs = _solve(gram, scored(_solve(gram, target, used)), used) @ basis
    variance = np.exp(logs)
    gain = n * (np.log(variance.mean()) - logs.mean())
    if gain < (8 + 4 * (len(used) - 1)) * dispersion / 2 or np.ptp(logs) < np.log(2):
        return np.full(n, even), []
    return even * np.maximum(variance, 1e-4 * np.exp(logs.mean())), used[1:]


def _highest(draws: float) -> float:
    return float(np.sqrt(2 * np.log(1000 * draws)))


def _limit(n: int) -> float:
    return _highest(n) * (1 + 13 / n)


def _spikes(points: Points, d: FloatArray, variance: FloatArray, limit: float) -> Any:
    """Return where the spikes are, and `z` with the local median in their place."""
    z, sd = points.z, np.sqrt(variance + points.step**2)
    n, windows = z.size, _windows(z, WINDOW)
    marked, patched, large = np.zeros(n, bool), z.copy(), abs(d) > 0.75 * limit * sd
    for i in np.flatnonzero(np.convolve(large, [1, 1, 1], "same")):
        base = np.median(windows[i])
        excess = (z - base) * np.sign(z[i] - base)
        sides = excess[[abs(i - 1), i + 1 if i + 1 < n else i - 1]]
        left, right = np.maximum(sides, 0)
        height, scatter = excess[i], np.median(abs(windows[i] - base))
        doubt = 2 * max(sd[i], scatter)
        if (
            height > max(limit * sd[i], 5 * scatter)
            and abs(height - sides).max() > 0.5 * limit * sd[i]
            and height > 0.6 * max(left, right)
            and 30 * max(left - sd[i], 0) * max(right - sd[i], 0) < height**2
            and 4 * (left + doubt) * (right + doubt) < height**2
        ):
            raised = excess > max(0.7 * limit * sd[i], 3.5 * scatter)
            first = stop = i
            while first > 0 and raised[first - 1] and stop - first < WIDEST_SPIKE:
                first -= 1
            while stop + 1 < n and raised[stop + 1] and stop - first < WIDEST_SPIKE:
                stop += 1
            if stop - first < WIDEST_SPIKE:
                marked[first : stop + 1], patched[first : stop + 1] = True, base
    return marked, patched


def _has_bump(t: FloatArray) -> bool:
    t, width = np.clip(t, -4, 4), 3
    while width <= min(t.size // 4, 81):
        sums = np.convolve(t, np.ones(width))[width - 1 :]
        if abs(sums).max() > _limit(t.size) * width**0.5:
            return True
        width *= 3
    return False


def _structure(t: FloatArray, with_level: bool) -> tuple[int, float]:
    """Return the findings and the inflation."""
    n, products = t.size, t[1:] * t[:-1]
    lag = products.sum() / (t @ t)
    if not (lag > 0.1 and products.sum() > 3 * np.sqrt(products @ products)):
        return MISFIT * _has_bump(t), 1.0
    rough = [_trimmed_variance(t[2 * k :] + t[: -2 * k] - 2 * t[k:-k], 1e-6) for k in (1, 2, 4)]
    first, second = rough[1] / rough[0], rough[2] / rough[1]
    most = min(max(np.clip(1.8 * first, 3.6, 4.6), 0.92 * first), 8 if with_level else np.inf)
    if first < 1 + lag / 2 or second > most:
        return MISFIT, 1.0
    variance = _trimmed_variance(t, 1e-6)
    clipped = np.clip(t, -3 * variance**0.5, 3 * variance**0.5)
    inflation = before = 1.0
    for k in range(1, min(n // 4, LONGEST_LAG) + 1):
        if (rho := float(clipped[k:] @ clipped[:-k] / (clipped @ clipped))) < -0.6:
            return MISFIT, 1.0
        if rho >= before <= 0:
            break
        inflation, before = inflation + 2 * max(rho, 0), rho
    too_long = inflation > min(max(n / 20, 6), LONGEST_LAG / 2)
    too_high = abs(t).max() > _highest(n / inflation) * variance**0.5
    return (MISFIT, 1.0) if too_long or too_high else (CORRELATED, inflation)


def _white_noise(points: Points, fitted: bool) -> float:
    z, d = points.z, _differences(points.z, True)
    sd = float(np.sqrt(np.mean(d**2)))
    if not abs(d).max() < 0.75 * _limit(z.size) * np.sqrt(np.pi / 2) * abs(d).mean():
        return 0.0
    if fitted and (z[1:] @ z[:-1] >= 2 * (z @ z) / np.sqrt(z.size) or _has_bump(z / sd)):
        return 0.0
    return 0.0 if fitted and _may_be_uneven(points, d**2) else sd


def _examine(points: Points, fitted: bool, mode: int) -> tuple[Any, ...]:
    z, rough, limit = points.z, _differences(points.z, fitted), _limit(points.z.size)
    even, means = _even(points, rough), np.convolve(np.pad(rough**2, 7), np.full(4, 0.25), "valid")
    quieter = np.maximum(np.minimum(means[: z.size], means[11:]), even)
    gross, patched = _spikes(points, rough, quieter, 2 * limit)
    if mode == GROSS_SPIKES:
        return SPIKES * gross.any(), even**0.5, 1.0, 0, 1.0, gross
    variance, used = _variance(points, _differences(patched, fitted), mode == COUNTS)
    marked, patched = _spikes(points, rough, variance, limit)
    if marked.sum() != gross.sum():
        variance, used = _variance(points, _differences(patched, fitted), mode == COUNTS)
    findings, inflation, mean = 0, 1.0, variance.mean()
    if fitted and np.mean(patched**2) > points.floor**2:
        judged = np.maximum(variance, mean) if mode == AS_WEIGHTED else variance
        t = patched / np.sqrt(judged + points.step**2)
        findings, inflation = _structure(t, any(k <= LEVEL_TERMS for k in used))
        if findings == MISFIT and used and np.mean(t**2) > 2:
            if np.mean(t**2) > (4 if mode == REWEIGHTED else 100) and used[0] <= LEVEL_TERMS:
                variance, used = _variance(points, _differences(patched, True), False, 3)
            variance = variance + (np.mean(t**2) - 2) / np.mean(1 / variance)
            if variance.max() < 2 * variance.min():
                variance, used = np.full(z.size, mean), []
    findings |= SPIKES * bool(marked.any())
    findings |= WITH_LEVEL * any(k <= LEVEL_TERMS for k in used)
    findings |= ALONG_X * any(k > LEVEL_TERMS for k in used)
    factor = _trimmed_variance(patched / np.sqrt(variance), 1e-6) if findings & CORRELATED else 1.0
    shape = np.sqrt(variance / variance.mean())
    return findings, (factor * mean) ** 0.5, inflation, len(used), shape, marked
