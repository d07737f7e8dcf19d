"""Find the starting values that a global fit lacks.

Candidates come from unaided fits of a few pilot datasets, and of their mean, which shows bands that
no single one has. With a candidate's shared values held, each dataset continues from that same
solution, which keeps them all on one branch, or searches for its own parameters if it cannot. The
best candidates are fitted jointly to the pilots, and the best of those starts the whole problem.
Scans of one problem start as a series instead, unless that fits clearly worse.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._base.outcome import Outcome
from ..._base.typing import FloatArray
from .._core.scan import Scan
from .._core.scan_array import evenly_spaced
from .._search.base import find, search_of
from .._search.plausible import physical_chi2
from .._search.ranking import SAME_MINIMUM, SUBSTANTIAL, ranked
from .joint_series import as_series
from .joint_solve import Member, solve_jointly
from .series.following import (
    BETTER_MINIMUM,
    OTHER_SIGNS,
    SIGNIFICANT,
    UNDER_MISFIT,
    noise_limit,
    structure,
)
from .series.numbering import FADED
from .series.pilots import WITHIN_MISFIT, WITHIN_NOISE, rival_note

MOST_PILOTS = 6
MOST_BRANCHES = 3  # taken from the mean of the pilots
# The joint solver runs in NumPy, so only this many candidates get it, for so many steps and to this
# tolerance. With the shared values held, one with over that many times the best χ² cannot catch up.
FINALISTS, JOINT_STEPS, JOINT_TOLERANCE, HOPELESS = 3, 20, 1e-4, 5.0
MOST_ROUNDS = 2  # of searching the datasets' own parameters, and then fitting jointly


class Trial(NamedTuple):
    """The pilots with complete starts, and their total `physical_chi2` there."""

    pilots: list[Member]
    score: float
    rough: bool = True  # whether they leave more than noise


def with_starts(members: list[Member], names: Sequence[str]) -> list[Member]:
    """Return the members with complete starts."""
    if all(member.task.complete for member in members):
        return members
    places = evenly_spaced(len(members), MOST_PILOTS)
    chosen = sorted({*places.tolist(), *_first_owners(members, names)})
    pilots = [members[k] for k in chosen]
    with np.errstate(all="ignore"):
        series, notes = as_series(members, names)
        joined = _jointly(pilots, names, [series[k] for k in chosen]) if series else None
        if joined and (started := _confirmed(members, names, series, joined)):
            return _noting(started, notes)
        held = [_held(pilots, names, *candidate) for candidate in _candidates(pilots, names)]
        finalists = [_refined(pilots, names, trial) for trial in _most_promising(held)]
        best, *others = sorted(finalists, key=lambda trial: trial.score)
        if joined and best.rough and joined.score < (1 + _allowance(joined)) * best.score:
            return _noting(series, _rival(joined, finalists))
        solved = _in_order(pilots, names, best.pilots) if np.isfinite(best.score) else best.pilots
        values, started = _shared_values(solved, names), []
        for k, member in enumerate(members):
            like = solved[int(np.argmin(abs(np.array(chosen) - k)))]
            started.append(_completed(member, names, values, like)[0])
        return _noting(started, _rival(best, others))


def _confirmed(
    members: Sequence[Member], names: Sequence[str], series: Sequence[Member], joined: Trial
) -> list[Member]:
    """Return the members started as the `series`, if it leaves noise and none wants other signs."""
    if joined.rough:
        return []
    values = _shared_values(joined.pilots, names)
    started = [
        _completed(member, names, values, own, SIGNIFICANT)[0]
        for member, own in zip(members, series, strict=True)
    ]
    return started if all(map(_has_signs_of, started, series)) else []


def _has_signs_of(member: Member, other: Member) -> bool:
    """Say whether all bands that have not faded have the signs that they have in `other`."""
    search = search_of(member.task.curve)
    shapes = search.shapes(np.array([member.start, other.start]))
    assert shapes is not None
    own, others = shapes.heights.real
    return bool(((own * others >= 0) | (abs(own - others) < FADED * abs(own).max())).all())


def _noting(members: list[Member], notes: tuple[str, ...]) -> list[Member]:
    return [Member(task._replace(notes=task.notes + notes), scan) for task, scan in members]


def _allowance(series: Trial) -> float:
    """Return the share by which a series with a misfit may exceed the χ² of other solutions."""
    # A few scans may yet be polarizations, with signs of their own.
    return OTHER_SIGNS if len(series.pilots) < MOST_PILOTS else UNDER_MISFIT


def _most_promising(trials: list[Trial]) -> list[Trial]:
    first, *rest = sorted(trials, key=lambda trial: trial.score)
    kept = [first]
    for trial in rest:
        if kept[-1].score * (1 + SAME_MINIMUM) < trial.score < HOPELESS * first.score:
            kept.append(trial)
    return kept[:FINALISTS]


def _in_order(pilots: Sequence[Member], names: Sequence[str], solved: list[Member]) -> list[Member]:
    """Return the `solved` pilots with the bands in order unless the user placed any."""
    ordered = [m.starting(search_of(m.task.curve).in_order(m.start)) for m in solved]
    for pilot, old, new in zip(pilots, solved, ordered, strict=True):
        moved = old.start != new.start
        allowed = pilot.constraints.admit(new.start[None], old.start[None])[0]
        if not (allowed and np.isnan(pilot.start[moved]).all()):
            return solved
    values = _shared_values(ordered, names)
    agree = all(_shared_values([m], names).items() <= values.items() for m in ordered)
    return ordered if agree else solved


def _first_owners(members: Sequence[Member], names: Sequence[str]) -> list[int]:
    return [next(k for k, m in enumerate(members) if name in m.table.index) for name in names]


def _score(member: Member, out: Outcome) -> float:
    """A dataset that cannot be fitted at all has no say."""
    scan = member.scan.tidied()
    return float(physical_chi2(member.task, scan.rows, out)[0]) if scan.size else 0.0


def _shared_values(members: Sequence[Member], names: Sequence[str]) -> dict[str, float]:
    return {
        name: member.start[i]
        for member in reversed(members)
        for name, i in member.shared_leaders(names).items()
        if np.isfinite(member.start[i])
    }


def _searched(member: Member) -> Member:
    if member.task.complete:
        return member
    return member.starting(find(member.task, member.scan).values[0])


def _pooled(pilots: Sequence[Member]) -> list[Member]:
    """Return the first pilot with the mean of all, each scaled to its size, as its data."""
    scans = [scan for m in pilots if (scan := m.scan.tidied()).x.size > 1]
    if len(scans) < 2 or len({scan.y.dtype for scan in scans}) > 1:
        return []
    x = scans[0].x
    with np.errstate(all="ignore"):
        curves = [np.interp(x, s.x, s.y) / (abs(s.y).max() or 1.0) for s in scans]
        mean = np.mean(curves, axis=0) * abs(scans[0].y).max()
    return [Member(pilots[0].task, Scan(x, mean, None))]


def _candidates(
    pilots: Sequence[Member], names: Sequence[str]
) -> list[tuple[dict[str, float], Member | None]]:
    """Return sets of shared values, each with the solved dataset that it came from."""
    given = _shared_values(pilots, names)
    if all(name in given for member in pilots for name in member.shared_leaders(names)):
        return [(given, None)]
    alone = [_searched(member) for member in pilots]
    for mean in _pooled(pilots):
        curve, scan = mean.task.curve, mean.scan.tidied()
        alone.append(first := _searched(mean))
        if curve.mirrored and len(pilots) > 2 and np.isfinite(first.start).all():
            branches = search_of(curve).alternatives(mean.task, scan, MOST_BRANCHES).values
            alone += [mean.starting(values) for values in branches]
    fallback = _shared_values(alone, names)
    return [(fallback | _shared_values([member], names), member) for member in alone]


def _completed(
    member: Member,
    names: Sequence[str],
    values: dict[str, float],
    like: Member | None,
    margin: float = BETTER_MINIMUM,
) -> tuple[Member, float]:
    """Start the member at the shared `values`, find its own for them, and score that.

    Other signs than those of `like` must gain `margin` variances of the noise.
    """
    start, leaders = member.start.copy(), member.shared_leaders(names)
    for name, i in leaders.items():
        start[i] = values.get(name, np.nan)
    given = [i for i in leaders.values() if not np.isnan(start[i])]
    held = member.starting(member.constraints.apply_ties(start)).holding(given)
    found = _own_parameters(held, like, margin)
    # A scan that cannot be fitted alone still needs numbers; it will have little say.
    start = member.constraints.complete(start, np.nan_to_num(found.values[0], nan=1.0))
    return member.starting(start), _score(held, found)


def _own_parameters(member: Member, like: Member | None, margin: float) -> Outcome:
    """Continue from `like`, unless a search does clearly better."""
    problem, scan = member.task.problem, member.scan
    if member.task.complete:
        return problem.solve_scan(scan, member.start[None])
    if like is None or like.table.names != member.table.names:
        return find(member.task, scan)
    start = member.constraints.complete(member.start, like.start)
    continued = _briefly(member).task.problem.solve_scan(scan, start[None])
    if _is_noise(member, continued):
        return _with_best_signs(member, continued, margin)
    own = find(member.task, scan)
    share = SUBSTANTIAL if _is_noise(member, own) else OTHER_SIGNS
    return continued if _score(member, continued) <= (1 + share) * _score(member, own) else own


def _with_best_signs(member: Member, found: Outcome, margin: float) -> Outcome:
    """Return `found`, or a fit with other signs if that gains `margin` variances."""
    curve, problem = member.task.curve, _briefly(member).task.problem
    own = member.table.of_kind(search_of(curve).amplitude_kind) if curve.mirrored else []
    for _ in own:
        starts = np.tile(found.values[0], (len(own) + 1, 1))
        starts[:, own] *= np.vstack([1 - 2 * np.eye(len(own)), -np.ones(len(own))])
        starts = member.constraints.complete(member.constraints.held_only(member.start), starts)
        other = ranked(1, problem.solve_scan(member.scan, starts))
        if not (found.chi2 - other.chi2) * found.dof > margin * other.chi2:
            break
        found = other
    return found


def _is_noise(member: Member, out: Outcome) -> bool:
    scan = member.scan.tidied()
    return bool(
        scan.size and structure(member.task.problem, scan.rows, out)[0] <= noise_limit(scan.size)
    )


def _briefly(member: Member) -> Member:
    problem = member.task.problem
    solver = replace(problem.solver, max_iterations=JOINT_STEPS, tolerance=JOINT_TOLERANCE)
    return member._replace(task=member.task._replace(problem=problem._replace(solver=solver)))


def _held(
    pilots: Sequence[Member], names: Sequence[str], values: dict[str, float], like: Member | None
) -> Trial:
    members, scores = zip(*(_completed(m, names, values, like) for m in pilots), strict=True)
    return Trial(list(members), float(sum(scores)))


def _jointly(pilots: Sequence[Member], names: Sequence[str], started: list[Member]) -> Trial | None:
    """Fit the `started` pilots jointly and briefly. Return None if that fails."""
    outcomes = solve_jointly([_briefly(member) for member in started], names)
    if not all(np.isfinite(out.values).all() for out in outcomes):
        return None
    pairs = list(zip(started, outcomes, strict=True))
    solved = [member.starting(out.values[0]) for member, out in pairs]
    score = sum(map(_score, pilots, outcomes))
    return Trial(solved, score, not all(_is_noise(*pair) for pair in pairs))


def _refined(pilots: Sequence[Member], names: Sequence[str], trial: Trial) -> Trial:
    """Fit the pilots jointly, and again if their own parameters then find a better minimum."""
    for _ in range(MOST_ROUNDS):
        joint = _jointly(pilots, names, trial.pilots)
        if not joint or joint.score > (1 + SUBSTANTIAL) * trial.score:  # it has become unphysical
            break
        if not (trial := joint).rough:
            break
        again = _held(pilots, names, _shared_values(trial.pilots, names), trial.pilots[0])
        if not again.score * (1 + SUBSTANTIAL) < trial.score:
            break
        trial = again
    return trial


def _signs(member: Member, like: Member) -> FloatArray:
    search = search_of(member.task.curve)
    return np.sign(
        search.match(member.start, like.start)[member.table.of_kind(search.amplitude_kind)]
    )


def _rival(best: Trial, others: Sequence[Trial]) -> tuple[str, ...]:
    """Return a note if a branch with other signs fits about as well."""
    first, points = best.pilots[0], sum(member.scan.size for member in best.pilots)
    if not (first.task.curve.mirrored and 0 < best.score < np.inf):
        return ()
    for other in others:
        ratio = other.score / best.score
        alike = np.log(ratio) < WITHIN_NOISE / points + WITHIN_MISFIT * best.rough
        if alike and (
            note := rival_note(_signs(first, first), _signs(other.pilots[0], first), ratio)
        ):
            return (note,)
    return ()
