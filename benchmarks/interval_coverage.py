"""Are the intervals honest? Simulate outbreaks from known values, refit them, and count.

    python benchmarks/interval_coverage.py [--outbreaks 1000] [--jobs 2]

All data here are synthetic. Prints two Markdown tables: how often each kind of 95% interval holds
the truth, and how often the order test answers "fractional".
"""

import argparse
import itertools
import math

import joblib
import numpy as np
import pandas as pd
from scipy import stats

import calibrate

POPULATION, FIRST_CASES, BETA, GAMMA = 100_000, 50, 0.9, 0.3
DAYS = np.arange(2.0, 61.0, 2.0)
SIGMA, DISPERSION = 500.0, 20.0
ORDERS, NOISES = (0.7, 0.85, 1.0), ("normal", "negative-binomial")
QUANTITIES = ("beta", "gamma", "alpha", "R0")
METHODS = ("Wald", "profile", "profile, chi2", "bootstrap")
# With 79 refits an interval runs from the second lowest to the second highest: 95% on average.
STARTS, REFITS = 4, 79


def study(noise: str, counts: np.ndarray) -> calibrate.Study:
    """The number infectious on every second day. The start values are not the true ones."""
    document = {
        "model": "sir",
        "data": {"time": "day", "start": 0},
        "parameters": {
            "N": POPULATION,
            "beta": {"start": 0.5, "min": 0.01, "max": 10},
            "gamma": {"start": 0.1, "min": 0.01, "max": 10},
            "alpha": {"start": 0.9, "min": 0.3, "max": 1},
        },
        "initial": {"S": f"N - {FIRST_CASES}", "I": FIRST_CASES},
        "observe": {"infectious": {"value": "I", "noise": noise}},
    }
    return calibrate.load_study(document, data=pd.DataFrame({"day": DAYS, "infectious": counts}))


def true_curve(alpha: float) -> np.ndarray:
    values = {"beta": BETA, "gamma": GAMMA, "alpha": alpha}
    return calibrate.simulate(study("normal", DAYS), DAYS, values, rtol=1e-9)["I"].to_numpy()


def outbreak(alpha: float, noise: str, means: np.ndarray, number: int) -> dict:
    """Which intervals held the truth. One that is missing, or a fit that fails, is a miss."""
    rng = np.random.default_rng([ORDERS.index(alpha), NOISES.index(noise), number])
    if noise == "normal":
        counts = rng.normal(means, SIGMA)
    else:
        counts = rng.negative_binomial(DISPERSION, DISPERSION / (DISPERSION + means))
    try:
        fitted = calibrate.fit(study(noise, counts), starts=STARTS, seed=number, jobs=1)
        result = calibrate.profile(fitted, jobs=1)
        result = calibrate.bootstrap(result, samples=REFITS, seed=number, jobs=1)
    except calibrate.CalibrateError:
        return {"failed": True}
    truths = dict(zip(QUANTITIES, (BETA, GAMMA, alpha, BETA / GAMMA), strict=True))
    estimates = {**result.parameters, "R0": result.r0}
    curves = {**result.profile.parameters, "R0": result.profile.r0}
    held = {"fractional": result.order_test.fractional is True}
    for name, truth in truths.items():
        for method, interval in estimates[name].intervals:
            key = "Wald" if method == "wald" else method
            held[key, name] = interval is not None and interval[0] <= truth <= interval[1]
        held["profile, chi2", name] = within_chi2(curves[name], truth)
    return held


def within_chi2(curve, truth: float) -> bool:
    """Read off the same profile, whose root is nearly linear between its points."""
    roots = np.sqrt(np.maximum(curve.deviances, 0))
    return np.interp(truth, curve.values, roots, math.inf, math.inf) <= stats.norm.ppf(0.975)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--outbreaks", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    print(f"| Noise | True alpha | Interval | {' | '.join(QUANTITIES)} |\n" + "| --- " * 7 + "|")
    orders = []
    for noise, alpha in itertools.product(NOISES, ORDERS):
        means = true_curve(alpha)
        tasks = (joblib.delayed(outbreak)(alpha, noise, means, k) for k in range(args.outbreaks))
        runs = joblib.Parallel(args.jobs)(tasks)

        def share(key: object, runs: list[dict] = runs) -> str:
            return f"{100 * np.mean([run.get(key, False) for run in runs]):.1f}"

        for method in METHODS:
            cells = " | ".join(share((method, name)) for name in QUANTITIES)
            print(f"| {noise} | {alpha:g} | {method} | {cells} |", flush=True)
        orders.append(f"| {noise} | {alpha:g} | {share('fractional')} | {share('failed')} |")
    print("\n| Noise | True alpha | Called fractional, % | Failed, % |\n" + "| --- " * 4 + "|")
    print("\n".join(orders))


if __name__ == "__main__":
    main()
