"""The kernel t^(alpha-1)/Γ(alpha) as a sum of exponentials.

It equals (sin πα/π) ∫ e^((1-α)x) exp(-e^x t) dx, and the trapezoid rule in x gives a geometric
ladder of rates. The endless run of rates below about 1/T is replaced by a few: there exp(-rate t)
is a smooth function of the rate, so interpolating it carries their weights to fixed nodes.
"""

import math
from typing import NamedTuple

import numpy as np

from calibrate.arrays import Floats
from calibrate.jit import inner
from calibrate.solvers.collocation.radau import lagrange_basis

SLOW = 8
_SLOW_NODES = (1 - np.cos(np.pi * np.arange(SLOW) / (SLOW - 1))) / 2  # the first is the rate 0
_SLOW_BASIS = lagrange_basis(_SLOW_NODES)
_SLOW_ERROR = 4 / 4**SLOW / math.factorial(SLOW)  # of the interpolation, where rate × T <= 1

SHORTEST = 1e-40  # the shortest distance that the ladder resolves, as a share of T


class Ladder(NamedTuple):
    slowest: float  # the rate at which the slow terms end and the rungs begin
    spacing: float  # of the rungs, in the logarithm of the rate
    cutoff: float  # a term has died out where rate × distance is above this
    size: int


@inner
def make_ladder(duration: float, accuracy: float, has_memory: bool) -> Ladder:
    """The rates that give the kernel to a relative `accuracy`. Without memory, the rate 0 alone."""
    slowest = min(2.0, (accuracy / _SLOW_ERROR) ** (1 / SLOW)) / duration
    spacing = math.pi**2 / math.log(8 / accuracy)
    cutoff = 1 - math.log(accuracy)
    rungs = int(math.log(cutoff / (SHORTEST * duration * slowest)) / spacing)
    return Ladder(slowest, spacing, cutoff, SLOW + rungs if has_memory else 1)


@inner
def terms_alive(ladder: Ladder, distance: float) -> int:
    """How many terms matter at `distance` or more, rounded up to fill the vector units."""
    if ladder.size == 1:
        return 1
    reach = ladder.cutoff / (max(distance, 1e-300) * ladder.slowest)
    rungs = int(math.log(min(max(reach, 1.0), 1e300)) / ladder.spacing)
    return min(ladder.size, (SLOW + rungs + 3) // 4 * 4)


@inner
def fill_terms(
    ladder: Ladder, alpha: float, rates: Floats, weights: Floats, slopes: Floats
) -> None:
    """The terms' rates, weights, and the weights' derivatives by alpha, into zeroed arrays."""
    if ladder.size == 1:
        weights[0] = 1.0
        return
    gap, spacing = 1 - alpha, ladder.spacing
    rate, log_rate = ladder.slowest, math.log(ladder.slowest)
    power = math.exp(gap * log_rate)
    for j in range(SLOW):
        moment, slope = _slow_moment(gap, spacing, j)
        for k in range(SLOW):
            weights[k] += _SLOW_BASIS[j, k] * power * moment
            slopes[k] -= _SLOW_BASIS[j, k] * power * (slope + log_rate * moment)
        rates[j] = rate * _SLOW_NODES[j]
    sine, cosine = math.sin(math.pi * gap) / math.pi, math.cos(math.pi * gap)
    rate_ratio, power_ratio = math.exp(spacing), math.exp(gap * spacing)
    for k in range(SLOW, ladder.size):
        rate, log_rate, power = rate * rate_ratio, log_rate + spacing, power * power_ratio
        rates[k] = rate
        weights[k] = spacing * power * sine
        slopes[k] = -spacing * power * (cosine + log_rate * sine)


@inner
def _slow_moment(gap: float, spacing: float, j: int) -> tuple[float, float]:
    """Σ weight × rate^j over the slow run, in units of its top rate, and its derivative by gap."""
    if j == 0 and gap < 1e-6:
        # 0/0 at alpha = 1, where the rate 0 carries the whole kernel.
        curvature = spacing**2 / 6 - math.pi**2 / 3
        return 1 + gap * (spacing + gap * curvature) / 2, spacing / 2 + gap * curvature
    series = -1 / math.expm1(-(gap + j) * spacing)
    sine, cosine = math.sin(math.pi * gap) / math.pi, math.cos(math.pi * gap)
    return spacing * series * sine, spacing * series * (cosine - sine * spacing * (series - 1))
