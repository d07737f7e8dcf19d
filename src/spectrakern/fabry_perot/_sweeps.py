"""Find the sweeps that might describe a scan, before anything is known of its lines.

A sweep is good if the orders agree along it. Longer periods and more turns agree more easily, so
they must do so clearly better. All lengths are shares of the scan's span.
"""

from collections.abc import Iterator

from ._folding import Fold, Record, aligned
from ._repeats import CLEARLY_CLOSER, REPEATS, RIVAL, SLACK, Lags
from ._sweep import Sweep
from ._tracking import SAMPLES, highest_order, tracked

# Shares of the scan's variance by which its orders may differ beyond twice the noise. At AGREE the
# period is right, and at EXACT no further freedom of the sweep would show.
AGREE, EXACT = 0.01, 0.001
FAINT = 0.2  # of the noise: an excess this large is rare by chance, with a hundred cells or more
TURNS_SHOW = 0.05  # the most excess at which turns are believed, since enough of them fit anything
# With fewer orders than TWICE, one stretch of a longer pattern may match another by chance. With
# more than OFTEN, not even a rough match is chance.
TWICE, OFTEN = 2.5, 5.0
SAME_ORDERS = 0.1  # sweeps whose orders differ by less than this share are one, more or less exact
MULTIPLES = 2, 3
MOST_SWEEPS = 4


def _agrees(fold: Fold, share: float) -> bool:
    return fold.excess < fold.noise + share


def convincing(fold: Fold) -> bool:
    """Say whether the scan repeats often or exactly enough for its period to be beyond doubt."""
    return fold.orders > OFTEN or (fold.orders > REPEATS and _agrees(fold, 2 * AGREE))


def _freedom(fold: Fold) -> float:
    """Return the number of ramps for each order: of the profile, that share is seen only once."""
    return (1 + fold.sweep.turns.size) / fold.orders


def _straightened(record: Record, period: float) -> Fold | None:
    """Return the fold along an even sweep of this period, bent as far as the scan asks."""
    bins, highest = record.bins_for(1 / period), highest_order(1 / period)
    fold = aligned(record, Sweep.straight(1 / period, min(highest, 2)), bins)
    if fold is not None and highest > 2 and not _agrees(fold, EXACT):
        bent = aligned(record, fold.sweep.of_order(highest), bins)
        if bent is not None and bent.excess < CLEARLY_CLOSER * fold.excess:
            return bent
    return fold


def _sharpened(record: Record, sweep: Sweep) -> Fold | None:
    """Return the fold along a tracked sweep, which is aligned at ever finer resolution."""
    bins, finest = SAMPLES, record.bins_for(max(sweep.orders(-0.5, 0.5).sum(), 1.0))
    while 2 * bins <= finest:
        if (fold := aligned(record, sweep, bins)) is None:
            return None
        sweep, bins = fold.sweep, 2 * bins
    return aligned(record, sweep, finest)


def _uneven(record: Record, shortest: float, longest: float, backend: str) -> Iterator[Fold]:
    """Yield the folds along tracked sweeps, until one leaves nothing to mend."""
    for sweeps in tracked(record, shortest, longest, backend):
        folds = [fold for sweep in sweeps if (fold := _sharpened(record, sweep)) is not None]
        yield from (f for f in folds if f.excess < TURNS_SHOW or not f.sweep.turns.size)
        if any(_agrees(fold, EXACT) and 1 / _freedom(fold) > TWICE for fold in folds):
            return


def _multiples(record: Record, fold: Fold) -> Iterator[Fold]:
    """Yield the folds with a few times the period, since like lines may divide an order evenly."""
    for times in MULTIPLES:
        if (orders := fold.orders / times) > REPEATS:
            sweep = fold.sweep.times(1 / times)
            order = min(sweep.order, highest_order(orders / (1 + sweep.turns.size)))
            sweep = sweep.approximated(order, sweep.turns.size)
            if (longer := aligned(record, sweep, record.bins_for(orders))) is not None:
                yield longer


def _contenders(folds: list[Fold]) -> list[Fold]:
    """Return the folds that agree about as well as any, and clearly better than simpler ones."""
    least = min((fold.mismatch for fold in folds if fold.orders > TWICE), default=1.0)
    distinct: list[Fold] = []
    for fold in sorted(folds, key=lambda fold: fold.mismatch):
        same = (f for f in distinct if f.sweep.turns.size <= fold.sweep.turns.size)
        if not any(abs(fold.orders / f.orders - 1) < SAME_ORDERS for f in same):
            distinct.append(fold)
    kept: list[Fold] = []
    for fold in sorted(distinct, key=_freedom):
        to_beat = min((CLEARLY_CLOSER * f.mismatch for f in kept), default=1.0)
        if fold.mismatch < min(to_beat, RIVAL * least + SLACK):
            kept.append(fold)
    return kept[:MOST_SWEEPS]


def find_folds(record: Record, shortest: float, longest: float, backend: str) -> list[Fold]:
    """Return the folds that come into question, the simplest first, with periods in this range."""
    lags = Lags(record)
    even = [_straightened(record, repeat.period) for repeat in lags.repeats(shortest, longest)]
    folds = [fold for fold in even if fold is not None]
    settled = any(
        _agrees(f, AGREE) and f.orders > (TWICE if lags.repeats_within(1 / f.orders) else REPEATS)
        for f in folds
    )
    if not settled and record.stands_out:
        folds += _uneven(record, shortest, longest, backend)
    folds = _contenders(folds)
    if folds and folds[0].excess > FAINT * folds[0].noise + EXACT:
        return _contenders([*folds, *_multiples(record, folds[0])])
    return folds
