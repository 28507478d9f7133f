"""The two reference problems, and the solvers that calibrate is compared with."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from pycaputo.controller import make_fixed_controller
from pycaputo.derivatives import CaputoDerivative
from pycaputo.events import StepCompleted
from pycaputo.fode import caputo
from pycaputo.stepping import evolve

import calibrate

REFERENCE = pd.read_csv(Path(__file__).parents[1] / "tests/reference/trajectories.csv")


def seirf(p):
    """The rates and their Jacobian, written by hand as a user of the peers would."""
    b, omega, onset = p["beta"] / p["N"], p["omega"], p["omega"] * p["theta"]
    recovery, nu = p["l"], p["nu"]

    def rates(t, y):
        s, e, i = y[:3].tolist()
        new = b * s * i
        return np.array(
            [-new, new - omega * e, onset * e - (recovery + nu) * i, recovery * i, nu * i]
        )

    def jacobian(t, y):
        matrix = np.zeros((5, 5))
        matrix[:, :3] = [
            [-b * y[2], 0, -b * y[0]],
            [b * y[2], -omega, b * y[0]],
            [0, onset, -recovery - nu],
            [0, 0, recovery],
            [0, 0, nu],
        ]
        return matrix

    return rates, jacobian


def slacp(values):
    p = {name: value ** values["alpha"] for name, value in values.items()}
    entry, vertical = p["Lambda"] + p["m"], p["Lambda"] * (p["tau"] + p["eta"])
    beta, carriers, delta, mu = p["beta"], p["r"] * p["beta"], p["delta"], p["mu"]
    theta, rho, gamma, sigma = p["theta"], p["rho"], p["gamma"], p["sigma"]
    acute = vertical - mu - p["mu_d"] - rho - gamma

    def rates(t, y):
        s, latent, a, c, protected = y.tolist()
        new = (beta * a + carriers * c + delta * latent) * s
        first = [entry - vertical * a - new - mu * s, new - (mu + theta) * latent]
        rest = [rho * a - (sigma + mu) * c, gamma * a + sigma * c - mu * protected]
        return np.array([*first, acute * a + theta * latent, *rest])

    def jacobian(t, y):
        s, force = y[0], beta * y[2] + carriers * y[3] + delta * y[1]
        return np.array(
            [
                [-force - mu, -delta * s, -vertical - beta * s, -carriers * s, 0],
                [force, delta * s - mu - theta, beta * s, carriers * s, 0],
                [0, theta, acute, 0, 0],
                [0, 0, rho, -sigma - mu, 0],
                [0, 0, gamma, sigma, -mu],
            ]
        )

    return rates, jacobian


@dataclass
class Case:
    name: str
    equations: Callable
    fitted: tuple[str, ...]  # the parameters and the states of the local fit
    seen: tuple[str, ...]

    def __post_init__(self):
        self.study = calibrate.load_study(self.name)
        rows = REFERENCE[REFERENCE["study"] == self.name]
        table = rows.pivot(index="t", columns="state", values="value")[list(self.study.states)]
        self.times, self.exact = table.index.to_numpy(float, copy=True), table.to_numpy()
        self.values = dict(self.study.parameters.values)

    def error(self, states, exact=None):
        """The largest, as a share of each state's maximum."""
        exact = self.exact if exact is None else exact
        return float(np.nan_to_num(np.abs(states - exact) / exact.max(axis=0), nan=np.inf).max())


def cases():
    return {
        "SEIRF": Case("covid_world", seirf, ("beta", "omega", "l", "nu", "alpha"), ("E", "I", "F")),
        "HBV": Case("hbv_usa", slacp, ("beta", "theta", "gamma", "rho", "alpha"), ("L", "A", "C")),
    }


def pycaputo(case, values, steps, scheme):
    """`scheme` is "trapezoid", or "PECE" with two corrections."""
    rates, jacobian = case.equations(values)
    step = case.times[-1] / steps
    common = {
        "ds": (CaputoDerivative(values["alpha"]),) * 5,
        "control": make_fixed_controller(step, tstart=0.0, nsteps=steps),
        "source": rates,
        "y0": (case.exact[0].copy(),),
    }
    if scheme == "trapezoid":
        method = caputo.Trapezoidal(**common, source_jac=jacobian)
    else:
        method = caputo.PECE(**common, corrector_iterations=2)
    states = [event.y for event in evolve(method, dtinit=step) if isinstance(event, StepCompleted)]
    return np.array(states)[: steps + 1 : steps // (len(case.times) - 1)]


def numpy_pece(case, values, steps):
    """Diethelm, Ford and Freed's predictor-corrector, with two corrections and vectorised sums."""
    rates, alpha, start = case.equations(values)[0], values["alpha"], case.exact[0]
    scale, k = (case.times[-1] / steps) ** alpha, np.arange(steps + 2.0)
    predictor = (np.diff(k**alpha) * scale / math.gamma(alpha + 1))[::-1].copy()
    last = scale / math.gamma(alpha + 2)
    corrector = (np.diff(k ** (alpha + 1), 2) * last)[::-1].copy()
    first = last * (k ** (alpha + 1) - (k - alpha) * (k + 1) ** alpha)
    states, slopes = np.empty((2, steps + 1, 5))
    states[0], slopes[0] = start, rates(0, start)
    for n in range(steps):
        guess = start + predictor[steps - n :] @ slopes[: n + 1]
        past = start + first[n] * slopes[0] + corrector[steps - n :] @ slopes[1 : n + 1]
        states[n + 1] = past + last * rates(0, past + last * rates(0, guess))
        slopes[n + 1] = rates(0, states[n + 1])
    return states[:: steps // (len(case.times) - 1)]
