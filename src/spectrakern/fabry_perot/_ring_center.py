"""Find the centre of a ring pattern, in an image or along a cut through it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._base.typing import FloatArray

SAMPLES = 16_000  # pixels; even at a signal-to-noise ratio of 1 they place the centre within one
TILES = 12  # along a side: each has about a hundred samples, and nearly straight fringes
STEEPEST = 0.98  # the quantile at which to clip, so that hot pixels count no more than a fringe
SURVIVES = 0.25  # the least share of the fringes' power; about a true centre it is nearly all
MOST_ELLIPTICITY = 0.2  # that of a camera tilted by 35°
FARTHEST = 10.0  # image sizes; arcs about a centre farther out cannot be told from straight fringes
MOST_STEPS = 12  # of the refinement at one resolution, which usually needs two
SETTLED = 0.05  # a step that moves the rings by less than this share of a bin is the last
LEAST_OVERLAP = 0.2  # the share of a cut that must be mirrored; a single fringe is symmetric too
MIRRORED = 0.7  # the least correlation between the two sides of a cut


class Rings(NamedTuple):
    """Concentric ellipses, nearly circles. The ellipticity is that of a tilted camera."""

    row: float
    column: float
    stretch: float = 0.0
    shear: float = 0.0

    def squared_radius(self, rows: FloatArray, columns: FloatArray) -> FloatArray:
        down, across = rows - self.row, columns - self.column
        mixed = 2 * self.shear * down * across
        return (1 + self.stretch) * down**2 + (1 - self.stretch) * across**2 + mixed


class Pixels(NamedTuple):
    """Scattered pixels of an image, all finite."""

    rows: FloatArray
    columns: FloatArray
    values: FloatArray


def sampled(image: FloatArray) -> tuple[Pixels, FloatArray]:
    """Return about SAMPLES pixels, and the gradient (2, n) at each.

    They lie on an irrational lattice, which does not beat with the rings as a square one would.
    """
    height, width = image.shape
    count = min(SAMPLES, image.size)
    rows = 1 + np.arange(count) * (height - 2) // count
    columns = 1 + (np.arange(count) * ((math.sqrt(5) - 1) / 2) % 1 * (width - 2)).astype(np.intp)
    flat, at = image.ravel(), rows * width + columns
    present = np.isfinite(flat[at])
    at = at[present]
    # Scharr's weights keep the direction true even for fringes that are only a few pixels apart.
    falling, rising = (flat[at + width + k] - flat[at - width - k] for k in (1, -1))
    down = 10 * (flat[at + width] - flat[at - width]) + 3 * (falling + rising)
    across = 10 * (flat[at + 1] - flat[at - 1]) + 3 * (falling - rising)
    gradient = np.array([down, across])
    gradient[:, ~np.isfinite(down + across)] = 0
    return Pixels(rows[present] * 1.0, columns[present] * 1.0, flat[at]), gradient


def _coarser(image: FloatArray) -> Iterator[tuple[Pixels, FloatArray]]:
    """Yield the same for the image summed in ever larger blocks, which show wide rings in noise."""
    size = 1
    while image.size > 3 * SAMPLES and min(image.shape) >= 12:
        height, width, size = image.shape[0] // 3 * 3, image.shape[1] // 3 * 3, 3 * size
        image = image[0:height:3] + image[1:height:3] + image[2:height:3]
        image = image[:, 0:width:3] + image[:, 1:width:3] + image[:, 2:width:3]
        pixels, gradient = sampled(image)
        rows, columns = (size * (index + 0.5) - 0.5 for index in pixels[:2])
        yield Pixels(rows, columns, pixels.values), gradient


def _where_gradients_meet(pixels: Pixels, gradient: FloatArray, size: int) -> tuple[float, Rings]:
    """Return how clearly the gradients pass through one point, and that point.

    Noise would draw plain least squares towards the noisy parts of the image. So its share, the
    power of the gradients along the rings, is estimated in tiles and taken out.
    """
    down, across = _clipped(gradient)
    rows, columns = pixels.rows / size, pixels.columns / size
    tiles = (rows * TILES).astype(np.intp) * TILES + (columns * TILES).astype(np.intp)
    even, odd = down**2 - across**2, 2 * down * across
    directed = np.hypot(np.bincount(tiles, even), np.bincount(tiles, odd))
    power = (directed / np.maximum(np.bincount(tiles), 1))[tiles]
    first, second = power - even, power + even
    terms = np.array(
        [first, odd, second, first * rows - odd * columns, second * columns - odd * rows]
    )
    weights = np.ones(rows.size)
    for _ in range(3):
        a, b, c, *right = terms @ weights
        row, column = np.linalg.lstsq([[a, -b], [-b, c]], right)[0]
        # An error of direction matters more from afar.
        weights = 1 / ((rows - row) ** 2 + (columns - column) ** 2 + (2 / TILES) ** 2)
    rows, columns = rows - row, columns - column
    radial = (even * (rows**2 - columns**2) + 2 * odd * rows * columns) @ weights
    return float(radial / math.sqrt(even @ even + odd @ odd or 1)), Rings(size * row, size * column)


def _clipped(gradient: FloatArray) -> FloatArray:
    squares = gradient[0] ** 2 + gradient[1] ** 2
    limit = np.quantile(squares, STEEPEST) if squares.size else 0.0
    return gradient / np.sqrt(np.maximum(squares, limit or 1.0))


def _are_concentric(pixels: Pixels, gradient: FloatArray, rings: Rings, width: float) -> bool:
    """Say whether the fringes that the gradients show survive the average over each ring."""
    down, across = _clipped(gradient)
    rows, columns = pixels.rows - rings.row, pixels.columns - rings.column
    radius = np.sqrt(np.maximum(rings.squared_radius(pixels.rows, pixels.columns), 0.25))
    radial, along = (
        (down * rows + across * columns) / radius,
        (down * columns - across * rows) / radius,
    )
    bins = ((radius - radius.min()) / width).astype(np.intp)
    pairs = np.bincount(bins, radial) ** 2 - np.bincount(bins, radial**2)
    shared = (pairs / np.maximum(np.bincount(bins) - 1, 1)).sum()
    return bool(shared > SURVIVES * (radial @ radial - along @ along))


def _step(pixels: Pixels, rings: Rings, free: int, width: float) -> tuple[Rings, float]:
    """Take a Gauss–Newton step towards the rings whose radial profile fits the pixels best.

    Return them, and how far they moved in bins of `width` pixels.
    """
    down, across = pixels.rows - rings.row, pixels.columns - rings.column
    radius = np.sqrt(np.maximum(rings.squared_radius(pixels.rows, pixels.columns), 0.25))
    bins = ((radius - radius.min()) / width).astype(np.intp)
    counts = np.maximum(np.bincount(bins), 1)

    def about_means(values: FloatArray) -> FloatArray:
        return values - (np.bincount(bins, values) / counts)[bins]

    profile = np.bincount(bins, pixels.values) / counts
    slope = np.convolve(np.pad(profile, 1, "edge"), [0.5, 0, -0.5], "valid")[bins] / width
    residual = pixels.values - profile[bins] - slope * about_means(radius)
    shapes = [-down, -across, (down**2 - across**2) / 2, down * across][:free]
    moves = np.array([about_means(shape / radius) for shape in shapes])
    # Light that is brighter on one side scales the profile and adds to it, but moves no ring.
    lighting = moves * radius
    rows = np.vstack([moves * slope, lighting * (profile - profile.mean())[bins], lighting])
    normal = rows @ rows.T
    scale = np.sqrt(normal.diagonal()) + 1e-300
    step = np.linalg.lstsq(normal / scale / scale[:, None], rows @ residual / scale)[0] / scale
    moved = Rings(*(np.pad(step[:free], (0, 4 - free)) + rings).tolist())
    return moved, float(np.std(step[:free] @ moves)) / width


def _refined(pixels: Pixels, rings: Rings, free: int, width: float) -> Rings:
    for _ in range(MOST_STEPS):
        moved, distance = _step(pixels, rings, free, width)
        if not (distance < np.ptp(pixels.rows) and math.hypot(*moved[2:]) < MOST_ELLIPTICITY):
            break  # there are no rings to follow
        rings = moved
        if distance < SETTLED:
            break
    return rings


def rings_in_image(image: FloatArray, pixels: Pixels, gradient: FloatArray) -> Rings | None:
    """Return the rings of an image, given its `sampled` pixels, or None if it has no centre."""
    size, sources = max(image.shape), [(pixels, gradient), *_coarser(image)]
    guesses = [_where_gradients_meet(*source, size) for source in sources]
    clarity, rings = max(guesses)
    if not clarity > 0:
        return None
    pixels, gradient = sources[guesses.index((clarity, rings))]
    limits = np.quantile(pixels.values, [1 - STEEPEST, STEEPEST])
    clipped = pixels._replace(values=np.clip(pixels.values, *limits))
    coarse, fine = max(size / 250, 1.0), max(size / 700, 1.0)
    # Arcs alone cannot tell an ellipse from a circle about another centre.
    inside = 0 <= rings.row < image.shape[0] and 0 <= rings.column < image.shape[1]
    if inside:
        # The inner rings are the widest, so a rough centre cannot mistake one for the next.
        inner = np.argsort(rings.squared_radius(*pixels[:2]))[: pixels.values.size // 6]
        rings = _refined(Pixels(*(column[inner] for column in clipped)), rings, 2, coarse)
    rings = _refined(clipped, _refined(clipped, rings, 2, coarse), 4 if inside else 2, fine)
    near = math.hypot(rings.row, rings.column) < FARTHEST * size
    return rings if near and _are_concentric(pixels, gradient, rings, fine) else None


def center_of_cut(x: FloatArray, y: FloatArray) -> float | None:
    """Return the x about which a cut is most nearly symmetric, or None if there is none.

    `x` is sorted. The slope of the cut is compared, so that uneven lighting hardly matters.
    """
    from scipy.ndimage import gaussian_filter1d
    from scipy.signal import fftconvolve

    grid = np.linspace(x[0], x[-1], 4 * x.size)
    slope = gaussian_filter1d(np.interp(grid, x, y), 4 * max(1.0, x.size / 1000), order=1)
    # Entry k belongs to the mirror at grid point k/2.
    mirrored, power = -fftconvolve(slope, slope), fftconvolve(slope**2, np.ones(slope.size))
    if not power.max() > 0:
        return None
    likeness = mirrored / np.maximum(power, LEAST_OVERLAP * power.max())
    k = 1 + int(np.argmax(likeness[1:-1]))
    before, here, after = likeness[k - 1 : k + 2]
    if not (here > MIRRORED and min(k, likeness.size - k) > LEAST_OVERLAP * grid.size):
        return None
    vertex = k + 0.5 * (before - after) / (before + after - 2 * here)
    return float(grid[0] + vertex / 2 * (grid[1] - grid[0]))
