"""The classical Runge-Kutta stages, with h^α/Γ(α+1) in the place of h."""

import numpy as np

from calibrate.arrays import Floats
from calibrate.jit import kernel, untagged
from calibrate.models.interpreter import load
from calibrate.models.tape import VALUES, Tape
from calibrate.solvers.classic.stepping import Point, evaluate

_NODES = np.array([0, 0.5, 0.5, 1])
_SHARES = np.array([1, 2, 2, 1]) / 6


@kernel
def advance(
    tape: Tape, parameters: Floats, point: Point, states: Floats, step: float, lengths: Floats
) -> int:
    """Fill the zeroed `states[row, column, 1:]`, each row with its own of the `lengths` for h.

    Returns the number of points, or the step that failed.
    """
    rows, width, count = states.shape
    load(tape, parameters, point.registers)
    for n in range(1, count):
        for stage in range(4):
            for row in range(rows):
                for column in range(width):
                    move = _NODES[stage] * lengths[row] * point.rate[row, column]
                    point.state[row, column] = states[row, column, n - 1] + move
            if not evaluate(tape, point, (n - 1 + _NODES[stage]) * step, width, untagged(VALUES)):
                return n
            for row in range(rows):
                for column in range(width):
                    states[row, column, n] += _SHARES[stage] * point.rate[row, column]
        for row in range(rows):
            for column in range(width):
                move = lengths[row] * states[row, column, n]
                states[row, column, n] = states[row, column, n - 1] + move
    return count
