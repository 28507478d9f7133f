"""Residuals that the data do not give: for states that go negative, and for rough knots."""

import itertools
import math

import numpy as np

from calibrate.arrays import Floats, Ints, Mask
from calibrate.fitting.space import Space
from calibrate.studies.study import Study

# A state is negative when it is below this share of its own maximum.
NEGATIVE = -1e-6
CHECK_TIMES = 2000


def check_times(end: float, count: int = CHECK_TIMES) -> Floats:
    """Times at which to look for negative states, with more near the steep start."""
    return np.union1d(np.linspace(0, end, count + 1), end * np.geomspace(1e-6, 0.02, count // 10))


def is_negative(states: Floats) -> Mask:
    """For `states[time, state]`, where each is negative."""
    return states < NEGATIVE * np.maximum(states.max(axis=0), 0)


def negativity(values: Floats, rows: Ints) -> Floats:
    """[state, column]: the norm of a state's negative part over its peak, and its derivatives."""
    result = np.zeros((len(rows), values.shape[2]))
    for index in np.flatnonzero(values[:, rows, 0].min(axis=0) < 0):
        state = values[:, rows[index]]
        peak = state[np.argmax(np.abs(state[:, 0]))]
        below = np.minimum(state[:, 0], 0) / abs(peak[0])
        norm = math.sqrt(below @ below)
        if norm > 0:
            result[index] = below @ state / (norm * abs(peak[0])) - norm * peak / peak[0]
            result[index, 0] = norm
    return result


def roughness_matrix(study: Study, space: Space) -> Floats:
    """Times a point, the weighted steps in the logarithm from each knot to the next."""
    unit = dict(zip(space.names, np.eye(len(space)), strict=True))
    rows = [
        math.sqrt(spline.smoothness) * (unit[after] - unit[before])
        for spline in study.parameters.splines.values()
        for before, after in itertools.pairwise(spline.names)
        if spline.smoothness
    ]
    return np.array(rows).reshape(len(rows), len(space))
