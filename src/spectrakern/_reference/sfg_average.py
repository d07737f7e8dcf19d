"""Voigt bands under an incoherent pulse: a banded Gaussian matrix on a shared mesh."""

import math

import numpy as np

from .._base.typing import FloatArray
from .sfg_bands import INTENSITY_WINDOW, PANEL, Band, Settings, read_bands
from .sfg_field import intensity


def _bandwidth(band: Band, variance: float) -> float:
    """Return the largest k₁ + k₂ with Γk₁ + σ_g²k₁²/2 + σ_ir²k₂²/2 = 30."""
    excess = (60 - band.gamma**2 / variance) / (1 + band.variance / variance)
    if excess <= 0:
        return math.sqrt(60 / variance)
    slope = np.sqrt(band.gamma**2 + band.variance * excess)
    return excess / (slope + band.gamma) + slope / variance


def _panels(bands: list[Band], sigma: float, low: float, high: float) -> FloatArray:
    """Return rows of nodes and weights, on Gauss–Legendre panels halved towards each band."""
    centers = np.array([band.center for band in bands])
    widths = np.array([max(band.gamma, math.sqrt(band.variance)) for band in bands])
    width = 3 * sigma
    starts = width * np.arange(math.floor(low / width), math.ceil(high / width))
    parts = []
    while starts.size:
        distance = np.hypot((starts + width / 2)[:, None] - centers, widths).min(axis=1)
        split = (width > distance) & (width > 1e-11 * sigma)
        nodes = (starts[~split, None] + width / 2 * (1 + PANEL[:, 0])).ravel()
        parts.append([nodes, np.resize(width / 2 * PANEL[:, 1], nodes.size)])
        width /= 2
        starts = np.concatenate([starts[split], starts[split] + width])
    mesh = np.hstack(parts)
    return mesh[:, np.argsort(mesh[0])]


def _mesh(bands: list[Band], sigma: float, low: float, high: float) -> FloatArray:
    highest = max((_bandwidth(band, sigma**2) for band in bands), default=math.sqrt(60) / sigma)
    per_sigma = 2 ** (np.ceil(4 * np.log2(highest * sigma / (2 * math.pi))) / 4)
    if not per_sigma <= 8:
        return _panels(bands, sigma, low, high)
    step = sigma / per_sigma
    nodes = step * np.arange(math.floor(low / step), math.ceil(high / step) + 1)
    return np.array([nodes, np.full(nodes.size, step)])


def _average_run(s: Settings, x: FloatArray, params: FloatArray, derivatives: bool) -> FloatArray:
    from scipy.sparse import csr_array

    sigma = math.sqrt(s.ir_variance)
    reach = (INTENSITY_WINDOW if s.windowed else 7.3) * sigma
    params = params.copy()
    params[3 : -1 : 4 + s.phased] -= x[0]
    x = x - x[0]
    nodes, weights = _mesh(read_bands(s, params), sigma, -reach, x[-1] + reach)
    span = reach + weights.max() / 2
    first, last = np.searchsorted(nodes, [x - span, x + span])
    ends = np.concatenate([[0], np.cumsum(last - first)])
    point = np.repeat(np.arange(x.size), last - first)
    node = np.arange(ends[-1]) + (first - ends[:-1])[point]
    distance = abs(nodes[node] - x[point])
    taps = np.clip(reach - distance + weights[node] / 2, 0, weights[node])
    taps *= np.exp(-0.5 * (distance / sigma) ** 2) / (sigma * math.sqrt(2 * math.pi))
    matrix = csr_array((taps, node, ends), shape=(x.size, nodes.size))
    return (matrix @ intensity(s, nodes, params, derivatives).T).T


def incoherent_voigt(
    s: Settings, x: FloatArray, params: FloatArray, derivatives: bool
) -> FloatArray:
    """Return the values as the first row, and then the Jacobian's rows if asked for."""
    order = np.argsort(x)
    gaps = np.flatnonzero(np.diff(x[order]) > 46 * math.sqrt(s.ir_variance)) + 1
    table = np.empty((1 + params.size * derivatives, x.size))
    for run in np.split(order, gaps):
        table[:, run] = _average_run(s, x[run], params, derivatives)
    return table
