"""The ranges over which parameters are varied."""

import math
from collections.abc import Mapping

from calibrate.analysis.result import Result
from calibrate.analysis.sensitivities.records import Range
from calibrate.errors import InputError, suggest
from calibrate.models.expression import ORDER, TIME
from calibrate.studies.changes import Bounds, with_values
from calibrate.studies.parameters import check_order
from calibrate.studies.study import Study

DEFAULT_SHARE = 0.2


def slots_of(study: Study) -> dict[str, tuple[str, ...]]:
    """For each parameter that is not tied, its names among the numbers that a solve takes."""
    parameters = study.parameters
    return {
        name: parameters.splines[name].names if name in parameters.splines else (name,)
        for name in parameters.expressions
        if name in parameters.splines or name in parameters.values
    }


def choose_ranges(
    result: Result, given: Mapping[str, Bounds]
) -> tuple[Study, dict[str, float], dict[str, Range]]:
    """A range for each fitted or `given` parameter, and the study with the given ones untied."""
    stated = {name: _checked(result.study, name, ends) for name, ends in given.items()}
    at_start = result.study.parameters_at(result.values)
    tied = {name: at_start[name] for name in stated if name not in slots_of(result.study)}
    study, values = with_values(result.study, result.values, tied)
    ranges = {}
    for free in study.parameters.free:
        if free.parameter in study.parameters.splines:
            ends, factor = (1 - DEFAULT_SHARE, 1 + DEFAULT_SHARE), True
        else:
            # A share of 0 is no range, so there the bounds give the scale.
            reach = DEFAULT_SHARE * (abs(values[free.name]) or free.high - free.low)
            ends = (
                max(free.low, values[free.name] - reach),
                min(free.high, values[free.name] + reach),
            )
            factor = False
        ranges[free.parameter] = Range(low=ends[0], high=ends[1], factor=factor, given=False)
    ranges |= stated
    for name in ranges.keys() - slots_of(study).keys():
        raise InputError(f"range of {name}: it acts only through ties that have a range. Drop one.")
    if not ranges:
        raise InputError("No parameter is fitted, so none has a range. Give --range NAME=MIN,MAX.")
    return study, values, ranges


def _checked(study: Study, name: str, ends: Bounds) -> Range:
    place, parameters = f"range of {name}", study.parameters
    if name not in parameters.expressions:
        hint = suggest(name, parameters.expressions)
        raise InputError(f"{place}: the study has no such parameter. {hint}")
    try:
        low, high = map(float, ends)
    except (TypeError, ValueError):
        raise InputError(f"{place}: {ends!r} is not two numbers. Give (min, max).") from None
    if not -math.inf < low < high < math.inf:
        raise InputError(
            f"{place}: {low:g} to {high:g} is no range. Give finite ends, lower first."
        )
    factor = name in parameters.splines
    if factor and low <= 0:
        raise InputError(f"{place}: it has knots, so its range is a factor. Keep that above 0.")
    if not factor and TIME in parameters.expressions[name].symbols:
        raise InputError(f"{place}: it is a formula of time. Vary the parameters in that formula.")
    if name == ORDER:
        check_order(low, place)
        check_order(high, place)
    return Range(low=low, high=high, factor=factor, given=True)
