"""Time and error of the papers' schemes, as the steps grow tenfold.

    python benchmarks/papers/schemes.py

The problem is the study `covid_world` over 200 days, at alpha = 0.75. The error is against
collocation, as a share of each state's maximum.
"""

import timeit
from functools import partial

import numpy as np

import calibrate
from calibrate.solvers.classic.schemes import SCHEMES
from calibrate.solvers.methods import choose_method

DAYS = 200
STEPS = (1_000, 10_000, 100_000, 1_000_000)


def main() -> None:
    study, times = calibrate.load_study("covid_world"), np.arange(DAYS + 1.0)
    exact = calibrate.simulate(study, times, rtol=1e-11)[list(study.system.rows)].to_numpy()
    problem = study.system, study.vector({}), times, 0.0
    print("| Method |", " | ".join(f"{steps:,} steps" for steps in STEPS), "|")
    print("| --- " * (len(STEPS) + 1) + "|")
    for name in SCHEMES:
        cells = []
        for steps in STEPS:
            solve = partial(choose_method(name, DAYS / steps, DAYS).solve_checked, *problem)
            error = (np.abs(solve().values[..., 0] - exact) / exact.max(axis=0)).max()
            seconds = min(timeit.repeat(solve, number=1, repeat=3 if steps < STEPS[-1] else 1))
            cells.append(f"{1e3 * seconds:,.1f} ms, {error:.1e}")
        print(f"| `{name}` |", " | ".join(cells), "|")


if __name__ == "__main__":
    main()
