"""Adding a later command's part to a result, and drawing the best intervals from all parts."""

from typing import Any, TypeVar

from calibrate.analysis import cautions
from calibrate.analysis.records import Addition, Estimate, Finding, Interval
from calibrate.analysis.result import Result, is_stale

Estimated = TypeVar("Estimated", bound=Estimate)


def with_additions(result: Result, **parts: Addition) -> Result:
    """A new result with these parts, and with the intervals and verdicts that follow from them."""
    result = result.model_copy(update=parts)
    profile = result.profile if result.profile and not is_stale(result, result.profile) else None
    boot = result.bootstrap if result.bootstrap and not is_stale(result, result.bootstrap) else None
    # A profile takes the errors to be independent; where they are not, the bootstrap knows better.
    correlated = bool(boot and any(boot.correlations.values()))

    def merged(estimate: Estimated, name: str) -> Estimated:
        draws = boot.parameters.get(name) if boot else None
        curve = profile.parameters.get(name) if profile else None
        return _merged(estimate, curve, draws.interval if draws else None, correlated)

    parameters = {}
    for name, parameter in result.parameters.items():
        spline = result.study.parameters.splines.get(name)
        if spline and parameter.knots:
            knots = list(map(merged, parameter.knots, spline.names))
            parameters[name] = merged(parameter, spline.names[0]).model_copy(
                update={"knots": knots}
            )
        else:
            # One that is tied to a single other parameter shares that one's findings.
            parameters[name] = merged(parameter, result.study.parameters.expressions[name].name)
    r0 = result.r0
    if r0.verdict:
        r0 = _merged(
            r0,
            profile.r0 if profile else None,
            boot.r0.interval if boot and boot.r0 else None,
            correlated,
        )
    outdated = {"unidentified", "at-bound"}
    warnings = [each for each in result.warnings if each.code not in outdated]
    if correlated:
        warnings = [cautions.after_bootstrap(each) for each in warnings]
    update: dict[str, Any] = {"parameters": parameters, "r0": r0}
    update["warnings"] = cautions.in_order([*warnings, *cautions.about_verdicts(parameters)])
    if boot and boot.order_test:
        update["order_test"] = boot.order_test
    return result.model_copy(update=update)


def _merged(
    estimate: Estimated, profile: Finding | None, bootstrap: Interval | None, correlated: bool
) -> Estimated:
    update: dict[str, Any] = {}
    intervals = dict(estimate.intervals)
    verdict = estimate.verdict
    if profile:
        verdict, intervals["profile"] = profile.verdict, profile.interval
        update |= {"verdict": verdict, "reason": profile.reason}
    # Refits stay where they started along a flat direction, so their spread there means nothing.
    intervals["bootstrap"] = None if verdict == "unidentified" else bootstrap
    if verdict in ("unidentified", "at-bound"):
        update["stderr"] = None
    ranking = ["bootstrap", "profile", "wald"] if correlated else ["profile", "bootstrap", "wald"]
    method = next((key for key in ranking if intervals[key] and verdict != "unidentified"), None)
    update |= {"interval": intervals[method] if method else None, "interval_method": method}
    return estimate.model_copy(
        update={**update, "intervals": estimate.intervals.model_copy(update=intervals)}
    )
