"""The solvers' settings."""

from dataclasses import dataclass

from ..._base.checks import check_backend, integer, number, positive
from ..._base.outcome import Options
from ..._base.typing import Backend


@dataclass(frozen=True, kw_only=True)
class Solver:
    """What the two solvers have in common."""

    max_iterations: int = 3000
    tolerance: float = 1e-10
    backend: Backend = "compiled"

    def __post_init__(self) -> None:
        object.__setattr__(self, "max_iterations", integer("max_iterations", self.max_iterations))
        object.__setattr__(self, "tolerance", number("tolerance", self.tolerance))
        if not 0 <= self.tolerance < 1:
            raise ValueError(f"tolerance must be at least 0 and below 1, not {self.tolerance}")
        check_backend(self.backend)

    def _options(self) -> Options:
        return Options(self.max_iterations, self.tolerance, 0.0)


@dataclass(frozen=True, kw_only=True)
class LevenbergMarquardt(Solver):
    """Damped least squares: the default, and the safer choice from a poor start.

    Parameters
    ----------
    max_iterations : int, default 3000
        The most steps that one fit may take.
    tolerance : float, default 1e-10
        A fit has converged when the undamped step would lower χ² by less than this share of it.
        The parameters are then within about √(tolerance × points) standard errors of the minimum.
    backend : {"compiled", "numpy"}
        The NumPy solver runs if either the solver or the model asks for it.
    """


@dataclass(frozen=True)
class GaussNewton(Solver):
    """Take the step (JᵀJ)⁻¹Jᵀr, halved for as long as it fails to lower χ².

    Parameters
    ----------
    damping : float, default 1.0
        The share of the full step to take, in (0, 1].
    max_iterations, tolerance, backend
        As for `LevenbergMarquardt`.
    """

    damping: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "damping", positive("damping", self.damping))
        if self.damping > 1:
            raise ValueError(f"damping must lie in (0, 1], not {self.damping}")

    def _options(self) -> Options:
        return Options(self.max_iterations, self.tolerance, self.damping)


DEFAULT_SOLVER = LevenbergMarquardt()


def check_solver(solver: Solver | None) -> Solver:
    if solver is not None and not isinstance(solver, Solver):
        raise TypeError(
            f"solver must be LevenbergMarquardt(...) or GaussNewton(...), not {solver!r}"
        )
    return solver or DEFAULT_SOLVER
