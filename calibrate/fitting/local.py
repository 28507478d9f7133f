"""One local fit, by lmfit's trust-region least squares with the exact Jacobian."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass

import lmfit
import numpy as np

from calibrate.arrays import Floats
from calibrate.fitting.problem import Evaluation, Problem

ROUGH, FINE = 1e-4, 1e-6  # the solver's tolerance in a race, and for a final fit
_INSIDE = 1e-6  # how far inside its bounds a fit starts, in units of the space

# One more residual, and its gradient, at a point.
Constraint = Callable[[Floats], tuple[float, Floats]]


@dataclass(frozen=True, eq=False)
class LocalFit:
    point: Floats
    cost: float  # infinite where the model cannot be solved at the start
    evaluations: int
    converged: bool


class _Stop(Exception):
    """Leaves lmfit, which would return its last point and not its best."""


class _Run:
    """The callbacks of one fit. lmfit varies offsets from the start, in units of the space.

    A spread is at its best value for each point, so by the envelope theorem the residuals and
    their Jacobian at fixed spread give the exact gradient of the cost. One more residual, with no
    slope, makes half their sum of squares equal that cost, up to a constant.
    """

    def __init__(
        self,
        problem: Problem,
        evaluate: Callable[[Floats], Evaluation | None],
        start: Floats,
        moving: list[int],
        budget: int,
        precision: float,
        constraint: Constraint | None,
    ) -> None:
        self.problem, self.evaluate, self.start, self.moving = problem, evaluate, start, moving
        self.budget, self.precision, self.constraint = budget, precision, constraint
        self.units = problem.space.units[moving]
        self.best = LocalFit(start, math.inf, 0, False)
        self.evaluations, self.small_gains = 0, 0
        self.offsets: list[float] | None = None
        self.residuals = self.slopes = np.empty(0)

    def residual(self, parameters: lmfit.Parameters) -> Floats:
        self._move([parameter.value for parameter in parameters.values()])
        return self.residuals.copy()

    def jacobian(self, parameters: lmfit.Parameters) -> Floats:
        self._move([parameter.value for parameter in parameters.values()])
        return self.slopes.copy()

    def _move(self, offsets: list[float]) -> None:
        if offsets == self.offsets:
            return
        if self.evaluations == self.budget:
            raise _Stop
        space, point = self.problem.space, self.start.copy()
        point[self.moving] += self.units * offsets
        point = np.minimum(np.maximum(point, space.low), space.high)
        self.offsets, self.evaluations = offsets, self.evaluations + 1
        cost = self._fill(point)
        if not math.isfinite(cost):
            if not math.isfinite(self.best.cost):
                raise _Stop
            self.residuals = np.full(len(self.residuals), math.nan)
        elif cost < self.best.cost:
            self.small_gains = self.small_gains + 1 if self.best.cost - cost < self.precision else 0
            self.best = LocalFit(point, cost, 0, False)
            if self.small_gains == 2 or not self.moving or self._at_minimum():
                self.best = LocalFit(point, cost, 0, True)
                raise _Stop

    def _fill(self, point: Floats) -> float:
        evaluation = self.evaluate(point)
        if evaluation is None:
            return math.inf
        pull, gradient = self.constraint(point) if self.constraint else (0.0, np.zeros(len(point)))
        if not math.isfinite(pull + gradient.sum()):
            return math.inf
        residuals = evaluation.residuals
        rest = 2 * (evaluation.cost - self.problem.lowest_cost) - residuals @ residuals
        self.residuals = np.concatenate([residuals, [pull, math.sqrt(max(float(rest), 0.0))]])
        self.slopes = np.zeros((len(self.residuals), len(self.moving)))
        self.slopes[:-2] = evaluation.jacobian[:, self.moving]
        self.slopes[-2] = gradient[self.moving]
        self.slopes *= self.units
        return evaluation.cost + pull * pull / 2

    def _at_minimum(self) -> bool:
        """Whether even a full Gauss-Newton step promises less than the precision."""
        gradient = self.residuals @ self.slopes
        curvature = self.slopes.T @ self.slopes
        if not gradient @ gradient <= self.precision * np.trace(curvature):
            return False
        step = np.linalg.lstsq(self.slopes, self.residuals, rcond=1e-10)[0]
        return bool(gradient @ step < self.precision / 5)


def local_fit(
    problem: Problem,
    start: Floats,
    *,
    tolerance: float = FINE,
    budget: int = 500,
    precision: float = 1e-6,
    hold_mesh: bool = True,
    fixed: Collection[int] = (),
    constraint: Constraint | None = None,
) -> LocalFit:
    """Go downhill from `start`, for `budget` solves or until the cost gains less than `precision`.

    `hold_mesh` keeps the start's mesh, so that the cost is smooth. It suits a start that is
    already near the minimum. The `fixed` coordinates do not move.
    """
    space = problem.space
    moving = [index for index in range(len(space)) if index not in fixed]
    margin = _INSIDE * space.units
    start = start.copy()
    start[moving] = np.clip(start, space.low + margin, space.high - margin)[moving]
    mesh = None

    def evaluate(point: Floats) -> Evaluation | None:
        nonlocal mesh
        evaluation = problem.evaluate(point, tolerance, mesh=mesh)
        if hold_mesh and mesh is None and evaluation:
            mesh = evaluation.solution.mesh
        return evaluation

    run = _Run(problem, evaluate, start, moving, budget, precision, constraint)
    low, high = ((bound - start) / space.units for bound in (space.low, space.high))
    converged = True
    try:
        run._move([0.0] * len(moving))
        parameters = lmfit.Parameters()
        for index in moving:
            parameters.add(f"x{index}", 0.0, min=low[index], max=high[index])
        minimizer = lmfit.Minimizer(run.residual, parameters, nan_policy="propagate")
        with np.errstate(all="ignore"):
            minimizer.least_squares(
                jac=run.jacobian,
                x_scale=1.0,
                ftol=None,
                gtol=1e-12,
                xtol=None,
                max_nfev=2 * budget + 9,
            )
    except _Stop:
        converged = run.best.converged
    except (ValueError, np.linalg.LinAlgError):
        # SciPy's trust region breaks down on a Jacobian that is all but zero.
        converged = False
    return LocalFit(run.best.point, run.best.cost, run.evaluations, converged)
