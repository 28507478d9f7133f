"""Expressions and their derivatives as a list of instructions.

A model reaches the compiled kernels as data, so a new model needs no compiler.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from calibrate.arrays import Floats, Ints
from calibrate.models.derivatives import jacobian
from calibrate.models.expression import TIME, ZERO, Expr, symbol, walk

# The sections of a tape. Each needs those before it, and runs only when its inputs change.
CONSTANTS, TIME_TERMS, VALUES, BY_STATE, BY_PARAMETER = range(5)


class Tape(NamedTuple):
    """A function of time, states and parameters. The registers begin with those, in that order."""

    code: Ints  # a row an instruction: operation, target, first and second operand
    sections: Ints  # where each section begins in `code`
    registers: Floats  # their values before the first instruction
    outputs: Ints  # the register of each value
    by_state: Ints  # a row a derivative that is not zero: output, state, register
    by_parameter: Ints  # the same for the free parameters
    n_states: int


def compile_tape(
    outputs: Sequence[Expr],
    states: Sequence[str],
    parameters: Sequence[str],
    free: Sequence[str] = (),
) -> Tape:
    """The tape of `outputs`, with their derivatives by `states` and by the `free` parameters."""
    by_state = _nonzero(jacobian(outputs, states))
    by_parameter = _nonzero(jacobian(outputs, free))
    wanted = [list(outputs), list(by_state.values()), list(by_parameter.values())]
    nodes = walk(node for group in wanted for node in group)
    hoisted = [_free_of(nodes, [TIME, *states]), _free_of(nodes, states)]

    register = {symbol(name): index for index, name in enumerate([TIME, *states, *parameters])}
    code, sections = [], [0]
    for group in hoisted + wanted:
        for node in walk(group):
            if node in register:
                continue
            assert not node.name, f"'{node.name}' is no input of the tape"
            register[node] = len(register)
            if node.args:
                operands = register[node.args[0]], register[node.args[-1]]
                code.append((node.op, register[node], *operands))
        sections.append(len(code))

    def table(rows: list[tuple[int, ...]], width: int) -> Ints:
        return np.array(rows, dtype=np.int64).reshape(-1, width)

    return Tape(
        code=table(list(code), 4),
        sections=np.array(sections, dtype=np.int64),
        registers=np.array([node.value for node in register]),
        outputs=np.array([register[node] for node in outputs], dtype=np.int64),
        by_state=table([(*place, register[node]) for place, node in by_state.items()], 3),
        by_parameter=table([(*place, register[node]) for place, node in by_parameter.items()], 3),
        n_states=len(states),
    )


def _nonzero(matrix: list[list[Expr]]) -> dict[tuple[int, int], Expr]:
    return {
        (row, column): entry
        for row, entries in enumerate(matrix)
        for column, entry in enumerate(entries)
        if entry is not ZERO
    }


def _free_of(nodes: list[Expr], names: Collection[str]) -> list[Expr]:
    return [node for node in nodes if node.symbols.isdisjoint(names)]
