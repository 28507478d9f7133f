"""An existing study, moved to other data: its start and its initial values follow them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from calibrate.data import Series
from calibrate.data.counts import counts_in_name, looks_cumulative
from calibrate.documents import validate
from calibrate.errors import InputError
from calibrate.models.expression import TIME, Op, evaluate, symbol, symbols_of
from calibrate.models.model import Model
from calibrate.models.parser import parse
from calibrate.studies.changes import changed
from calibrate.studies.drafts.choices import POPULATION, Choices, Dataset, choose_start
from calibrate.studies.schema import StudyFile
from calibrate.studies.study import Study, assemble
from calibrate.text import listed


def moved_study(
    file: StudyFile, model: Model, old: Mapping[str, Series] | None, data: Dataset, choices: Choices
) -> Study:
    """`old` holds the series that the study was written for. None: it was written for this file."""
    document = file.as_document()
    if old is not None or data.region:
        for key in "published", "nonnegative_study", "description":
            document.pop(key, None)
        document["title"] = data.title
    document.setdefault("data", {})
    remarks = _adapt_series(document, old, data, choices)
    name, first = next(iter(data.series.items()))
    follows = old is not None or choices.start_at is not None
    if follows or choices.start is not None:
        counts = document["observe"][name].get("counts", "level")
        document["data"]["start"], remark = choose_start(data, first, counts, choices)
        remarks.append(remark)
    if choices.period:
        document["data"]["period"] = choices.period
    _adapt_parameters(document, old is not None, data, choices)

    def build() -> Study:
        checked = validate(StudyFile, document, data.title)
        return assemble(data.name, data.title, checked, model, data.series, filter(None, remarks))

    initial = _followed_initial(build(), old, data) if follows else {}
    initial |= choices.initial
    if data.population and (initial or POPULATION not in document["parameters"]):
        initial |= _susceptible(file, model, initial, data.population)
    if initial:
        document["initial"] = {**file.initial, **initial}
        states = listed((f"{state} = {value}" for state, value in initial.items()), 50)
        remarks.append(f"The initial values follow the new data: {states} (--initial).")
    return changed(build(), choices.fix, choices.free)


def _adapt_series(
    document: dict[str, Any], old: Mapping[str, Series] | None, data: Dataset, choices: Choices
) -> list[str]:
    remarks = []
    for name, series in data.series.items():
        entry = document["observe"][name]
        said, counts = counts_in_name(series.name), entry.get("counts", "level")
        if old and (old[name].dated, old[name].kind == "year") != (
            series.dated,
            series.kind == "year",
        ):
            if "year" in (old[name].kind, series.kind) and "number" not in (
                old[name].kind,
                series.kind,
            ):
                raise InputError(
                    f"{data.title}: one of the study and the data counts in years and the other in "
                    "days, so the study's rates do not apply. Give data of the same kind, or use "
                    "--model."
                )
            document["data"].pop("time_unit", None)
        if old and not choices.counts and looks_cumulative(old[name]) != looks_cumulative(series):
            if counts != "level":
                entry["counts"] = (
                    "cumulative" if looks_cumulative(series) and said != "new" else "new"
                )
                remarks.append(f"{name} is taken as {entry['counts']} counts (--counts).")
            elif looks_cumulative(old[name]) or said == "cumulative":
                raise InputError(
                    f"{data.title}: of the study's {name} and '{series.name}', only one is a "
                    "running total. Choose another column, or say how to take it with --counts."
                )
        given = {"counts": choices.counts, "noise": choices.noise, "value": choices.observe}
        entry |= {key: value for key, value in given.items() if value}
        if choices.noise:
            for key in "sigma", "scale", "dispersion":
                entry.pop(key, None)
    return remarks


def _adapt_parameters(
    document: dict[str, Any], is_new: bool, data: Dataset, choices: Choices
) -> None:
    parameters = document["parameters"]
    if POPULATION in parameters and data.population:
        parameters[POPULATION] = data.population
    elif POPULATION in parameters and is_new and POPULATION not in choices.fix:
        raise InputError(f"{data.title}: the study's population does not apply. Give --population.")
    varying = [
        entry for entry in parameters.values() if isinstance(entry, dict) and "knots" in entry
    ]
    if choices.knots is not None and not varying:
        varying = [
            entry
            for entry in parameters.values()
            if isinstance(entry, dict) and "value" not in entry
        ][:1]
        varying = [parameters["beta"]] if isinstance(parameters.get("beta"), dict) else varying
    for entry in varying:
        if choices.knots == 0:
            entry.pop("knots", None)
            entry.pop("smoothness", None)
        elif choices.knots:
            entry["knots"] = choices.knots
        elif is_new and isinstance(entry["knots"], list):
            entry["knots"] = len(entry["knots"])


def _first_value(series: Series, start: float) -> float:
    known = series.values[np.isfinite(series.values) & (series.times >= start)]
    return float(known[0]) if len(known) else np.nan


def _followed_initial(
    study: Study, old: Mapping[str, Series] | None, data: Dataset
) -> dict[str, Any]:
    """A state that a series shows takes its first value. Other numbers keep their proportions."""
    formulas = {
        state: parse(text, symbol, study.source) for state, text in study.file.initial.items()
    }
    numbers = {state: each.value for state, each in formulas.items() if each.op is Op.NUMBER}
    levels = [each for each in study.observed.values() if each.counts == "level"]
    shown = {
        each.expression.name: float(each.rows.values[0])
        for each in levels
        if each.expression.name in study.states
        and formulas.get(each.expression.name, symbol(TIME)).symbols <= {TIME}
    }
    lead = next(iter(study.observed.values()))
    before = {**study.parameters_at({}), **dict.fromkeys(study.states, 0.0), **numbers, TIME: 0.0}
    ratio = 1.0
    if lead.counts == "level" and lead.expression.symbols <= before.keys():
        if lead.expression.name in shown:
            ratio = shown[lead.expression.name] / (numbers.get(lead.expression.name) or np.nan)
        else:
            rest = evaluate([lead.expression], {**before, **dict.fromkeys(numbers, 0.0), **shown})[
                0
            ]
            whole = evaluate([lead.expression], {**before, **shown})[0]
            ratio = (lead.rows.values[0] - rest) / ((whole - rest) or np.nan)
    elif old and set(numbers).intersection(study.model.infected):
        earlier = old[lead.name]
        ratio = _first_value(data.series[lead.name], study.clock.start) / (
            _first_value(earlier, -np.inf) or np.nan
        )
    scaled = {state: size for state, size in numbers.items() if size and state not in shown}
    if set(scaled).intersection(study.model.infected) and not 0 < ratio < np.inf:
        raise InputError(
            f"{data.title}: the first row does not tell the initial {listed(scaled)}. Start later "
            "(--start or --start-at), or set them in a study file."
        )
    ratio = ratio if 0 < ratio < np.inf else 1.0
    moved = {state: size * ratio for state, size in scaled.items() if ratio != 1} | shown
    return {state: _tidy(size) for state, size in moved.items()}


def _tidy(size: float) -> float:
    rounded = float(f"{size:.10g}")
    return int(rounded) if rounded.is_integer() else rounded


def _susceptible(
    file: StudyFile, model: Model, initial: Mapping[str, Any], population: float
) -> dict[str, str]:
    """The first state holds whoever is in no other, unless the study fits it."""
    state = model.states[0]
    formula = parse(file.initial.get(state, 0), symbol, "initial")
    others = {key: each for key, each in {**file.initial, **initial}.items() if key != state}
    used = symbols_of(parse(each, symbol, "initial") for each in others.values())
    if state in model.infected or not formula.symbols <= {POPULATION, *used}:
        return {}
    whole = POPULATION if POPULATION in file.parameters else f"{population:.10g}"
    return {
        state: whole
        + "".join(
            f" - ({each})" if isinstance(each, str) else f" - {each}" for each in others.values()
        )
    }
