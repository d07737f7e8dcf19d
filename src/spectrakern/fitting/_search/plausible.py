"""Rank fits by how well they explain a scan physically, and mark the bands not determined."""

import numpy as np
from numpy.typing import NDArray

from ..._base.outcome import UNDETERMINED, Outcome
from ..._base.typing import FloatArray
from .._core.problem import Problem
from .._core.scan import Chunk, Scan
from .._core.task import Task
from .base import search_of
from .features import leaves_no_band
from .physical import BROAD, CANCELS, NARROW, NEEDLE, OUTSIDE, TOO_WIDE, UNPHYSICAL, defects
from .ranking import best_distinct, joined, ranking_chi2

# What a band with a defect must gain over a physical solution. If its fit leaves only white noise,
# it is this many variances of that noise, which chance does not give.
DECISIVE_GAIN = 40.0
# If not, χ² has no such meaning. An unphysical band must then halve the residual, and a doubtful
# one halve χ².
UNPHYSICAL_HANDICAP, DOUBTFUL_HANDICAP = 4.0, 2.0


def band_defects(task: Task, rows: Chunk, values: FloatArray) -> NDArray[np.uint16]:
    """Return the defects (fits, bands) of `values` (fits, p), but none that the task asks for.

    `rows` has a scan for each fit, or one for all. A fit is physical where no bit is set.
    """
    search = search_of(task.curve)
    if not task.curve.table.bands:
        return np.zeros((len(values), 0), np.uint16)
    with np.errstate(all="ignore"):
        shapes = search.shapes(values)
    if shapes is None:
        return np.zeros((len(values), task.curve.table.bands), np.uint16)
    found = defects(task.curve, shapes, rows)
    if not np.count_nonzero(found):
        return found
    found &= np.uint16(search.checked_defects)
    return found if task.is_plain else found & ~_asked_for(task, rows[0], search.width_kind)


def _asked_for(task: Task, x: FloatArray, width_kind: str) -> NDArray[np.uint16]:
    """Return, for each band, the defects that its held values, bounds or start may force on it."""
    table, constraints = task.curve.table, task.constraints
    held, lower, upper = constraints.variables.follows < 0, constraints.lower, constraints.upper
    first, last = x.min(), x.max()
    starts = task.start.reshape(-1, len(table))[0]
    placed = held | (np.fmax(lower, starts) > last) | (np.fmin(upper, starts) < first)
    sized = held | (upper < (last - first) / x.shape[1]) | (2 * lower > last - first)
    asked = np.zeros(table.bands + 1, np.uint16)
    asked[table.band[table.positions[placed[table.positions]]]] |= OUTSIDE
    for i in table.of_kind(width_kind):
        asked[table.band[i]] |= (NARROW | NEEDLE | BROAD | TOO_WIDE) * bool(sized[i])
    return asked[1:]


def physical_chi2(task: Task, rows: Chunk, out: Outcome) -> FloatArray:
    """Return `ranking_chi2` with a handicap for each band that has a defect. x must be sorted."""
    found, scores = band_defects(task, rows, out.values), ranking_chi2(out)
    if not np.count_nonzero(found):
        return scores
    faulty = np.flatnonzero(found.any(axis=1))
    found = found[faulty]
    white = np.zeros((faulty.size, 1), bool)
    # Among the fits of one scan, one that is beaten even without its handicap is not worth testing.
    to_beat = np.delete(scores, faulty).min(initial=np.inf) if len(rows.y) == 1 else np.inf
    if (scores[faulty] < to_beat).any():
        white[:, 0] = leaves_no_band(task.curve, rows.take(faulty), out.values[faulty])
    each = np.where(found & UNPHYSICAL, UNPHYSICAL_HANDICAP, DOUBTFUL_HANDICAP)
    by_noise = 1 + DECISIVE_GAIN / np.maximum(out.dof[faulty, None], 1)
    times = np.where(found == CANCELS, 0.5, found > 0)  # a pair counts once
    # A needle that takes a spike leaves white noise too.
    scores[faulty] *= (
        np.where(white & (found & NEEDLE == 0), np.minimum(each, by_noise), each) ** times
    ).prod(axis=1)
    return scores


def most_plausible(most: int, task: Task, scan: Scan, *outcomes: Outcome) -> Outcome:
    """Return the best `most` different fits of a tidied scan by `physical_chi2`, without errors."""
    out = joined(*outcomes)
    if len(out.values) == 1:
        return out
    return out.take(best_distinct(most, physical_chi2(task, scan.rows, out)))


def shaping_parameters(problem: Problem) -> NDArray[np.bool_]:
    """Return the free parameters that place and widen each band, shape (bands, p)."""
    table, every = problem.curve.table, np.arange(len(problem.curve.table))
    amplitudes = table.of_kind(search_of(problem.curve).amplitude_kind)
    shaping = np.isin(every, problem.constraints.variables.leader) & bool(amplitudes)
    shaping &= np.isin(every, table.positions) | (table.lower == 0)
    shaping[amplitudes] = False
    return shaping & (table.band == np.arange(1, table.bands + 1)[:, None])


def with_absent_held(task: Task, values: FloatArray) -> Task:
    """Hold the amplitudes that a search has set to zero, having found no band for them."""
    amplitudes = task.curve.table.of_kind(search_of(task.curve).amplitude_kind)
    absent = [i for i in amplitudes if values[i] == 0 and i in task.constraints.variables.leader]
    return task.constrained(task.constraints.holding(absent)) if absent else task


def without_placed(task: Task, bands: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Return the mask `bands` (..., bands) less those whose position the user has given."""
    table, bands = task.curve.table, bands.copy()
    bands[..., table.band[table.positions] - 1] &= np.isnan(task.start[..., table.positions])
    return bands


def mark_undetermined(task: Task, rows: Chunk, out: Outcome) -> Outcome:
    """Give infinite errors, in place, to the bands that a search left absent or unphysical."""
    table = task.curve.table
    amplitudes = table.of_kind(search_of(task.curve).amplitude_kind)
    if not amplitudes:
        return out
    lost = (band_defects(task, rows, out.values) & UNPHYSICAL > 0) | (
        out.values[:, amplitudes] == 0
    )
    if not lost.any():
        return out
    lost = without_placed(task, lost)  # such a band keeps its errors, and gets a warning
    variables = task.constraints.variables
    own = (table.band > 0) & (variables.follows >= 0)
    own[own] = np.bincount(variables.follows[own])[variables.follows[own]] == 1  # not shared
    marked = lost[:, table.band - 1] & own
    out.flags[marked] = UNDETERMINED
    if out.covariance is not None:
        scans, indices = np.nonzero(marked)
        out.covariance[scans, indices, :] = out.covariance[scans, :, indices] = 0
        out.covariance[scans, indices, indices] = np.inf
    return out
