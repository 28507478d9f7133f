"""A study's observed series as the model gives them, with their derivatives."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from calibrate.arrays import Floats, Ints
from calibrate.models.interpreter import observe
from calibrate.models.tape import Tape, compile_tape
from calibrate.solvers.methods import Method
from calibrate.solvers.solve import Solution
from calibrate.solvers.system import System
from calibrate.studies.study import Study


class Spans(NamedTuple):
    """Where a series is wanted: its levels at `ends`, or its rises from `begins` to `ends`."""

    ends: Floats
    begins: Floats | None


@dataclass(frozen=True, eq=False)
class Predictor:
    """The series' values lie end to end in one vector, each in its slice of `parts`."""

    system: System
    method: Method
    tape: Tape
    times: Floats
    parts: tuple[slice, ...]
    series: Ints  # for each value, its series
    ends: Ints  # and its places in `times`
    begins: Ints
    is_rise: Floats

    def with_times(self, more: Floats) -> "Predictor":
        """The same predictor, whose solutions hold these times too."""
        times = np.union1d(self.times, more)
        moved = np.searchsorted(times, self.times)
        return replace(self, times=times, ends=moved[self.ends], begins=moved[self.begins])

    def solve(self, parameters: Floats, tolerance: float, **options: Any) -> Solution:
        return self.method.solve(self.system, parameters, self.times, tolerance, **options)

    def means(self, parameters: Floats, solution: Solution) -> Floats:
        """[value, column]: column 0 is the value, the others its derivatives where solved for."""
        levels = observe(self.tape, parameters, self.times, solution.values)
        means = levels[self.ends, self.series]
        if self.is_rise.any():
            means -= levels[self.begins, self.series] * self.is_rise
        return means

    def checked_means(self, parameters: Floats, sensitivities: bool = False) -> Floats:
        """The same from a solve whose accuracy is checked. It raises where that fails."""
        solution = self.method.solve_checked(
            self.system, parameters, self.times, 1e-6, sensitivities=sensitivities
        )
        return self.means(parameters, solution)


def make_predictor(
    study: Study,
    method: Method,
    spans: Sequence[Spans] | None = None,
    *,
    free: Sequence[str] | None = None,
) -> Predictor:
    """The predictor at the data's rows, or at `spans`, one for each series.

    It differentiates by the study's free values, or by `free`.
    """
    observed = list(study.observed.values())
    spans = spans or [Spans(each.rows.ends, each.rows.begins) for each in observed]
    free = [each.name for each in study.parameters.free] if free is None else free
    outputs = study.expand(each.expression for each in observed)
    system = study.compile(outputs, free)
    ends = np.concatenate([span.ends for span in spans])
    begins = np.concatenate([span.ends if span.begins is None else span.begins for span in spans])
    times = np.unique(np.concatenate([ends, begins]))
    sizes = [len(span.ends) for span in spans]
    edges = np.cumsum([0, *sizes]).tolist()
    return Predictor(
        system=system,
        method=method,
        tape=compile_tape(outputs, system.rows, system.parameters, free),
        times=times,
        parts=tuple(map(slice, edges, edges[1:])),
        series=np.repeat(np.arange(len(spans)), sizes),
        ends=np.searchsorted(times, ends),
        begins=np.searchsorted(times, begins),
        is_rise=np.repeat([[float(span.begins is not None)] for span in spans], sizes, axis=0),
    )
