"""Rank fits of one scan that came from different starts."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.outcome import CONVERGED, NO_SIGNAL, Outcome
from ..._base.typing import FloatArray

# The share by which a fit must lower χ² to replace one that follows a start or a series.
SUBSTANTIAL = 0.1
# A fit that needs more steps is usually drifting along a flat direction, as when two bands merge.
DRIFTING_STEPS = 300
# Such a fit gains a little χ² for its unphysical values, so it must be this much better to win.
DRIFT_HANDICAP = 1.02
# Fits whose χ² differ by less than this share are one minimum, reached twice.
SAME_MINIMUM = 1e-4


def reached_minimum(out: Outcome) -> Any:
    """Return True where a fit converged in fewer than `DRIFTING_STEPS` steps."""
    ended = (out.status == CONVERGED) | (out.status == NO_SIGNAL)
    return ended & (out.iterations < DRIFTING_STEPS)


def ranking_chi2(out: Outcome) -> FloatArray:
    """Return χ² with a handicap for fits that reached no minimum, and infinity for failed ones."""
    scores = np.where(reached_minimum(out), out.chi2, DRIFT_HANDICAP * out.chi2)
    return np.fmin(scores, np.inf)


def joined(*outcomes: Outcome) -> Outcome:
    """Return all these fits in one outcome, without errors."""
    if len(outcomes) == 1 and outcomes[0].covariance is None:
        return outcomes[0]
    columns = zip(*(out._replace(covariance=None) for out in outcomes), strict=True)
    return Outcome._make(None if c[0] is None else np.concatenate(c) for c in columns)


def best_distinct(most: int, scores: FloatArray) -> NDArray[np.intp]:
    """Return the indices of the `most` lowest scores that differ, lowest first."""
    order = scores.argsort(kind="stable")
    in_order, differs = scores[order], np.ones(order.size, bool)
    differs[1:] = in_order[1:] > in_order[:-1] * (1 + SAME_MINIMUM)
    return order[differs][:most]


def ranked(most: int, *outcomes: Outcome) -> Outcome:
    """Return the best `most` fits that differ in χ², best first, without errors."""
    out = joined(*outcomes)
    return out.take(best_distinct(most, ranking_chi2(out)))
