"""Which scans of a batch have which warnings."""

from collections.abc import Callable, Container, Iterable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..._base.outcome import CONVERGED, Outcome
from .._core.problem import Problem
from .._core.reweighting import ROUNDING
from .._core.scan import Chunk
from .._core.scan_array import evenly_spaced
from .._core.weighting import reduced_chi2
from .checks import Check, FitChunk, as_caution
from .diagnosis import outcome_checks

# Warnings that need further fits are sought in every scan of a batch up to this size. In a larger
# one they are sought in a small sample, and in a larger sample if the small one has any. One such
# check takes as long as a thousand plain fits.
ALL_ONE_BY_ONE = 100
SCANS_PER_SAMPLE, SMALL_SAMPLE, LARGE_SAMPLE = 10_000, 2, 64

# A scan fits far worse than the rest if its reduced χ² passes their median by this factor, and also
# by so many robust standard deviations of the logarithm.
FAR_WORSE, FAR_OUT = 4, 6
FEWEST_TO_COMPARE, MOST_TO_COMPARE = 4, 4096
MOST_EXAMPLES = 5


class Flags:
    """The scans of each kind of warning, and the text that the first of them got.

    Attributes
    ----------
    kinds : dict
        A bool for each scan, by kind.
    remarks : list of str
        What was not checked in every scan.
    """

    def __init__(self, count: int) -> None:
        self.count = count
        self.kinds: dict[str, NDArray[np.bool_]] = {}
        self.remarks: list[str] = []
        self._first: dict[str, tuple[int, str]] = {}

    def saved(self) -> tuple[dict[str, Any], NDArray[np.uint8]]:
        """Return what JSON can hold, and a row of bits for each kind."""
        first = [(kind, *self._first[kind]) for kind in self.kinds]
        table = np.array(list(self.kinds.values()), bool).reshape(len(first), self.count)
        return {"first": first, "remarks": self.remarks}, np.packbits(table, axis=1)

    @classmethod
    def restored(cls, count: int, record: dict[str, Any], bits: NDArray[np.uint8]) -> Self:
        flags = cls(count)
        for (kind, scan, text), row in zip(record["first"], bits, strict=True):
            flags.kinds[kind] = np.unpackbits(row, count=count).view(bool)
            flags._first[kind] = scan, text
        flags.remarks = list(record["remarks"])
        return flags

    def add(self, scans: Any, text: str) -> None:
        """Flag these scans, of which the first has this warning."""
        kind = as_caution(text).kind
        if kind not in self.kinds:
            self.kinds[kind] = np.zeros(self.count, bool)
        self.kinds[kind][scans] = True
        if kind not in self._first or scans[0] < self._first[kind][0]:
            self._first[kind] = int(scans[0]), str(text)

    def add_one_by_one(self, warnings: Callable[[int], Iterable[str]], scans: Any) -> None:
        """Add the warnings of `scans`, or of a sample if the batch is large."""
        small = int(np.clip(self.count // SCANS_PER_SAMPLE, SMALL_SAMPLE, LARGE_SAMPLE))
        done: set[int] = set()
        for size in [self.count] if self.count <= ALL_ONE_BY_ONE else [small, LARGE_SAMPLE]:
            sample = sorted(set(scans[evenly_spaced(len(scans), size)].tolist()) - done)
            found = [(k, text) for k in sample for text in warnings(k)]
            done.update(sample)
            for k, text in found:
                self.add([k], text)
            if not found:
                break
        if len(done) < len(scans):
            self.remarks.append(
                f"Checks that need further fits ran on a sample of {len(done)} scans. "
                "In Python, fits[i].warnings runs them on any scan."
            )

    def add_without_data(self, problem: Problem, out: Outcome, cause: str) -> None:
        """Add what the results alone show."""
        blank = Chunk(np.zeros((1, 1)), np.full((self.count, 1), np.nan), np.ones((1, 1)))
        for scans, text in found_in(outcome_checks(FitChunk(problem, blank, out.values, out)), 0):
            self.add(scans, text)
        self.remarks.append(f"Warning: the residuals are not checked, since {cause}")

    @property
    def flagged(self) -> NDArray[np.bool_]:
        return np.logical_or.reduce([np.zeros(self.count, bool), *self.kinds.values()])

    def column(self) -> NDArray[np.object_]:
        """Return the kinds of each scan as one text."""
        texts, index = [""], np.zeros(self.count, np.intp)
        for kind, where in self.kinds.items():
            before, own = np.unique(index[where], return_inverse=True)
            index[where] = len(texts) + own
            texts += [f"{texts[k]}; {kind}" if k else kind for k in before]
        return np.array(texts, object)[index]

    def lines(self, name: Callable[[int], str] = str) -> list[str]:
        """Return a warning for each kind, the commonest first. `name` names a scan."""
        lines = []
        for kind in sorted(self.kinds, key=lambda kind: -np.count_nonzero(self.kinds[kind])):
            scans, (first, text) = np.flatnonzero(self.kinds[kind]), self._first[kind]
            some = ", ".join(map(name, scans[:MOST_EXAMPLES].tolist()))
            some += ", ..." if scans.size > MOST_EXAMPLES else ""
            count = f"{scans.size} of {self.count} scans ({some})"
            lines.append(f"Warning: {kind} in {count}\n  scan {name(first)}: {text}")
        return lines + self.remarks


def found_in(
    checks: Iterable[Check], first: int, described: Container[str] = ()
) -> Sequence[tuple[Any, str]]:
    """Return the arguments of `Flags.add` for a chunk that starts at this scan.

    The kinds that earlier chunks have `described` get no text, which can take long to make.
    """
    found = []
    with np.errstate(all="ignore"):
        for check in checks:
            if (own := np.flatnonzero(check.where)).size:
                check = check._replace(text="") if check.kind in described else check
                found.append((first + own, check.caution(int(own[0]))))
    return found


def usual_chi2(out: Outcome) -> tuple[float, float]:
    """Return the median reduced χ² of the converged scans, and where far worse begins."""
    good = np.flatnonzero((out.status == CONVERGED) & (out.chi2 > 0) & (out.dof > 0))
    if good.size < FEWEST_TO_COMPARE:
        return np.nan, np.inf
    good = good[evenly_spaced(good.size, MOST_TO_COMPARE)]
    logs = np.log(out.chi2[good] / out.dof[good])
    middle = np.median(logs)
    spread = max(1.48 * np.median(abs(logs - middle)), np.sqrt(2 / np.median(out.dof[good])))
    with np.errstate(over="ignore"):
        return float(np.exp(middle)), float(
            np.exp(middle + max(np.log(FAR_WORSE), FAR_OUT * spread))
        )


def far_worse(fits: FitChunk, usual: float, limit: float) -> Check:
    reduced = reduced_chi2(fits.out)
    where = fits.success & (reduced > limit)
    if where.any():
        y, sigma = fits.y, fits.given.sigma
        size = np.nansum(abs(y if sigma is None else y / sigma) ** 2, axis=1)
        where &= fits.out.chi2 > ROUNDING * size
    return Check(
        "far worse than the rest",
        where,
        lambda row: (
            f"this scan fits far worse than the rest of the batch: its reduced χ² is "
            f"{reduced[row] / usual:.0f} times their median"
        ),
    )


def bad_sigma(fits: FitChunk, bad: NDArray[np.bool_]) -> Check:
    """`bad` marks the points that were left out for their sigma."""

    def text(row: int) -> str:
        points = np.flatnonzero(bad[row])
        more = f" and {points.size - 1} more" if points.size > 1 else ""
        return (
            f"sigma is not positive and finite at {fits.place(row, points[0])}{more}, "
            "which the fit leaves out"
        )

    return Check("bad sigma", bad.any(axis=1), text)
