"""The steps of forward Euler and of the predictor-corrector."""

from calibrate.arrays import Floats
from calibrate.jit import kernel, untagged
from calibrate.models.interpreter import load
from calibrate.models.tape import VALUES, Tape
from calibrate.solvers.classic.stepping import Grid, Point, evaluate, remember


@kernel
def advance(tape: Tape, parameters: Floats, point: Point, grid: Grid, first: int, stop: int) -> int:
    """Take the steps from `first` up to `stop`. Returns `stop`, or the step that failed."""
    rules, rows, width, _ = grid.sums.shape
    load(tape, parameters, point.registers)
    for n in range(first, stop):
        # The last rule is explicit, and each one before it uses the rate that the next gave.
        for rule in range(rules - 1, -1, -1):
            for row in range(rows):
                for column in range(width):
                    point.state[row, column] = grid.sums[rule, row, column, n]
                    if rule < rules - 1:
                        own = grid.weights[rule, row, 0] * point.rate[row, column]
                        point.state[row, column] += own
            if not evaluate(tape, point, n * grid.step, width, untagged(VALUES)):
                return n
        for row in range(rows):
            for column in range(width):
                grid.states[row, column, n] = point.state[row, column]
                grid.rates[row, column, n] = point.rate[row, column]
        remember(grid, n, stop)
    return stop
