"""Deciding whether transmission has to vary in time, and through how many knots."""

import dataclasses
from typing import NamedTuple

from calibrate.analysis.fit import check_fittable
from calibrate.analysis.quality import information_criteria
from calibrate.errors import InputError
from calibrate.fitting.local import ROUGH, local_fit
from calibrate.fitting.problem import make_problem
from calibrate.fitting.search import draw_starts
from calibrate.solvers.methods import Collocation
from calibrate.studies.drafts.from_model import Draft
from calibrate.studies.study import Study

_KNOTS = (3, 5, 8, 12, 18, 27, 40, 60)
_ROWS_FOR_A_KNOT = 4
_DECISIVE = 6.0  # in BIC


class _Trial(NamedTuple):
    study: Study
    bic: float
    plausible: bool


def drafted_study(draft: Draft, seed: int) -> Study:
    """The draft with the knots asked for, or with those that brief trial fits favour."""
    asked, rate = draft.choices.knots, draft.transmission
    if asked and rate is None:
        raise InputError(
            f"--knots: the model {draft.model.name} does not say what a new infection is."
        )
    if asked is not None or rate is None or rate in draft.choices.fix:
        return draft.study(asked or 0)
    study = draft.study(0)
    rows = len(next(iter(study.observed.values())).rows.values)
    if rows <= len(study.parameters.free) or rows < _ROWS_FOR_A_KNOT * _KNOTS[0]:
        return study
    constant, varying = _try(study, 8, seed), []
    for count in (each for each in _KNOTS if each * _ROWS_FOR_A_KNOT <= rows):
        varying.append(_try(draft.study(count), 2, seed))
        bics = [trial.bic for trial in varying]
        # Few knots can miss several waves altogether, so it takes a long run of losses to stop.
        if len(bics) - bics.index(min(bics)) > 3:
            break
    best = min(varying, key=lambda trial: trial.bic)
    gain = constant.bic - best.bic
    if gain > _DECISIVE:
        chosen, why = best, f"since that fits far better than a constant (BIC lower by {gain:.0f})"
    elif best.plausible and not constant.plausible and gain > -4 * _DECISIVE:
        chosen, why = best, "since constant rates fit only with implausible values"
    else:
        return _remarked(study, f"{rate} is constant: letting it vary gains too little (--knots).")
    count = len(chosen.study.parameters.splines[rate].times)
    return _remarked(
        chosen.study, f"{rate} varies in time, through {count} knots, {why} (--knots)."
    )


def _remarked(study: Study, remark: str) -> Study:
    return dataclasses.replace(study, remarks=(*study.remarks, remark))


def _try(study: Study, starts: int, seed: int) -> _Trial:
    problem = make_problem(study, Collocation())
    check_fittable(study, problem)
    fits = [
        local_fit(problem, start, tolerance=ROUGH, budget=100, precision=1e-2, near=False)
        for start in draw_starts(problem, starts, seed)
    ]
    best = min(fits, key=lambda fit: fit.cost)
    values = problem.space.named(best.point)
    limits = {
        each.name: study.file.parameters[each.parameter].plausible for each in problem.space.free
    }
    plausible = all(span[0] <= values[name] <= span[1] for name, span in limits.items() if span)
    return _Trial(study, information_criteria(problem, best.cost)[1], plausible)
