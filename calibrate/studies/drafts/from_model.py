"""A study of one series, drafted from a model alone."""

import collections
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from calibrate.data import Counts, Series, guess_counts, looks_cumulative, parse_time
from calibrate.data.series import format_number
from calibrate.data.words import vocabulary, words_of
from calibrate.documents import FORMAT, validate
from calibrate.errors import InputError
from calibrate.models.expression import ORDER, TIME, ZERO, evaluate
from calibrate.models.model import NEW_INFECTIONS, Model
from calibrate.studies.changes import changed
from calibrate.studies.drafts.choices import POPULATION, Choices, Dataset, choose_start
from calibrate.studies.schema import NoiseKind, StudyFile
from calibrate.studies.study import Study, assemble
from calibrate.text import listed

# Neighbouring knots are expected to differ by a factor of about e^(1/2).
SMOOTHNESS = 4.0
_DEATHS = vocabulary(
    "death deaths dead fatalities deceased deceduti décès fallecidos todesfälle vefat"
)
_MEANINGS = {
    "new": "new counts",
    "cumulative": "a running total, fitted by its increments",
    "level": "a level",
}


@dataclass(frozen=True)
class Draft:
    """The parts of the study that do not depend on whether transmission varies in time."""

    model: Model
    data: Dataset
    choices: Choices
    weekly: bool
    in_days: bool  # so that the model's [defaults] apply

    @property
    def series(self) -> Series:
        return next(iter(self.data.series.values()))

    @property
    def transmission(self) -> str | None:
        """The first parameter, the population apart, that new infections are proportional to."""
        new = sum(self.model.new_infections.values(), ZERO)
        names = [
            name
            for name in self.model.parameters
            if name in new.symbols and name not in (POPULATION, ORDER)
        ]
        return max(
            names,
            key=lambda name: round(self._new_infections({name: 0.4}) / self._new_infections({}), 9),
            default=None,
        )

    def _new_infections(self, values: dict[str, float]) -> float:
        """Per infected person in a susceptible population, with other parameters at 0.2."""
        model, size = self.model, self.data.population or 1.0
        point = {**dict.fromkeys(model.parameters, 0.2), POPULATION: size, ORDER: 1.0, TIME: 0.0}
        point |= dict.fromkeys(model.states, 0.0) | dict.fromkeys(model.infected, 1.0)
        point |= {self._susceptible: size, **values}
        return float(evaluate(model.new_infections.values(), point).sum()) or math.nan

    @property
    def _susceptible(self) -> str:
        model = self.model
        uninfected = [state for state in model.states if state not in model.infected]
        sources = [flow.source for flow in model.flows.values() if flow.target in model.infected]
        return next((state for state in uninfected if state in sources), (uninfected or ["S"])[0])

    def study(self, knots: int) -> Study:
        """With constant rates, or with the transmission rate through this many knots."""
        model, choices, series = self.model, self.choices, self.series
        if not model.infected:
            raise InputError(
                f"The model {model.name} has no `infected`, so its initial state cannot be "
                "guessed. Add that list to it, or write a study file."
            )
        counts, why = (choices.counts, "") if choices.counts else guess_counts(series)
        start, about_start = choose_start(self.data, series, counts, choices)
        noise = choices.noise or _noise(series, counts)
        value, nature = self._compared_with(counts, start)
        shaped = not knots and _has_peaked(series, nature)
        parameters, initial = self._parameters(knots, shaped), self._initial()
        if self._own_name("I0") not in initial.values():
            del parameters[self._own_name("I0")]
        unit = "day" if self.in_days and not series.dated else None
        document = {
            "format": FORMAT,
            "title": self.data.title,
            "model": model.name,
            "data": {
                "start": start,
                "period": choices.period,
                "weekly": self.weekly,
                "time_unit": unit,
            },
            "parameters": parameters,
            "initial": initial,
            "observe": {
                next(iter(self.data.series)): {"value": value, "counts": counts, "noise": noise}
            },
        }
        source = self.data.title
        study = assemble(
            self.data.name, source, validate(StudyFile, document, source), model, self.data.series
        )
        study = changed(study, choices.fix, choices.free)
        remarks = [
            f"The series is taken as {_MEANINGS[counts]}{', since ' + why if why else ''} "
            f"(--counts), with {noise} noise (--noise), and compared with {value} (--observe).",
            about_start,
            "Its times are taken as days." if unit else "",
            f"At the start {listed(f'{state} = {each}' for state, each in initial.items())} "
            f"(--initial).",
            *_about_parameters(study, knots, shaped),
        ]
        return assemble(study.name, source, study.file, model, study.series, filter(None, remarks))

    def _compared_with(self, counts: Counts, start: Any) -> tuple[str, Counts]:
        """The series in the model's terms, and what it holds: a level may be a running total."""
        series = self.series
        adds_up = looks_cumulative(series) and guess_counts(series)[0] != "level"
        nature: Counts = "cumulative" if counts == "level" and adds_up else counts
        if self.choices.observe:
            return self.choices.observe, nature
        value = f"{self._own_name('reporting')} * {self._counted(nature)}"
        if nature != counts:
            later = series.values[series.times >= parse_time(start, series.kind)]
            value = f"{format_number(next(iter(later[np.isfinite(later)]), 0))} + {value}"
        return value, nature

    def _initial(self) -> dict[str, Any]:
        """As many in each infected state, and everyone else susceptible."""
        initial = {
            **dict.fromkeys(self.model.infected, self._own_name("I0")),
            **self.choices.initial,
        }
        repeats = collections.Counter(map(_bracketed, initial.values()))
        others = "".join(f" - {f'{n} * ' * (n > 1)}{each}" for each, n in repeats.items())
        return {self._susceptible: POPULATION + others, **initial}

    def _own_name(self, name: str) -> str:
        model = self.model
        while name in {*model.parameters, *model.states, *model.definitions}:
            name += "_"
        return name

    def _counted(self, counts: Counts) -> str:
        """What the model has that such a series most likely counts."""
        model = self.model
        drivers = sum(model.new_infections.values(), ZERO).symbols
        infectious = [state for state in model.infected if state in drivers] or list(model.infected)
        if counts == "level":
            return _bracketed(" + ".join(infectious))
        if "death" in model.flows and words_of(self.series.name) & _DEATHS:
            return "total(death)"
        onsets = [
            f"total({name})"
            for name, flow in model.flows.items()
            if flow.target in infectious and flow.source not in infectious
        ]
        if not onsets and not model.new_infections:
            raise InputError(
                f"The model {model.name} does not say what a new case is. Give it "
                "[new_infections], or say what the series counts: --observe 'total(NAME)'."
            )
        return _bracketed(" + ".join(onsets or [f"total({NEW_INFECTIONS})"]))

    def _parameters(self, knots: int, shaped: bool) -> dict[str, dict[str, Any]]:
        """Only a whole wave at constant rates has a shape that can tell more than transmission."""
        model, population, transmission = self.model, self.data.population or 1.0, self.transmission
        entries: dict[str, dict[str, Any]] = {POPULATION: {"value": population}}
        for name in (each for each in model.parameters if each not in (POPULATION, ORDER)):
            entry = dict(model.defaults.get(name, {})) if self.in_days else {}
            if entry and "start" in entry and not shaped and name != transmission:
                entry["value"] = entry.pop("start")
            entries[name] = entry or self._wide_bounds(name)
        if knots and transmission:
            entries[transmission].pop("value", None)
            entries[transmission] |= {"knots": knots, "smoothness": SMOOTHNESS}
        how = "start" if shaped else "value"
        entries[ORDER] = {how: 1.0 if not shaped else 0.9, "min": 0.3, "max": 1.0}
        entries[self._own_name("I0")] = {
            "min": min(0.01, population / 1e4),
            "max": population / 2 / len(model.infected),
            "meaning": "infected at the start",
        }
        if not self.choices.observe:
            entries[self._own_name("reporting")] = {
                how: 0.5 if shaped else 1.0,
                "min": 1e-4,
                "max": 1.0,
                "plausible": [0.02, 1.0],
                "meaning": "share that is reported",
            }
        return entries

    def _wide_bounds(self, name: str) -> dict[str, Any]:
        if name != self.transmission:
            share = words_of(self.model.meaning(name)) & {
                "share",
                "fraction",
                "proportion",
                "probability",
            }
            return {"start": 0.2, "min": 1e-4, "max": 1.0 if share else 10.0}
        # A mass-action rate is smaller than a frequency-dependent one by the population.
        per_unit = self._new_infections({name: 1.0})
        unit = 10.0 ** -round(math.log10(per_unit)) if per_unit > 100 else 1.0
        return {"start": 0.5 * unit, "min": 1e-3 * unit, "max": 20 * unit}


def _bracketed(formula: float | str) -> str:
    return f"({formula})" if isinstance(formula, str) and set(formula) & set("+-") else str(formula)


def _noise(series: Series, counts: Counts) -> NoiseKind:
    values = series.values[np.isfinite(series.values)]
    are_counts = (values == np.round(values)).all() and (counts != "level" or values.min() >= 0)
    return "negative-binomial" if are_counts else "normal"


def _has_peaked(series: Series, counts: Counts) -> bool:
    """Whether the series, smoothed, rises to a peak and has fallen well below it by the end."""
    values = series.values[np.isfinite(series.values)]
    values = np.diff(values) if counts == "cumulative" else values
    if len(values) < 8:
        return False
    smooth = np.convolve(values, np.ones(max(1, min(7, len(values) // 8))), "valid")
    return bool(max(smooth[0], smooth[-1]) < 0.7 * smooth.max())


def _about_parameters(study: Study, knots: int, shaped: bool) -> list[str]:
    bounds = {
        each.parameter: f"{each.parameter} in {each.low:g} to {each.high:g}"
        for each in study.parameters.free
    }
    held = [
        f"{name} = {value:g}"
        for name, value in study.parameters.values.items()
        if name in study.file.parameters and name not in bounds and name != POPULATION
    ]
    reason = ""
    if not shaped:
        reason = (
            ", since a transmission rate that varies can mimic any of them"
            if knots
            else ", since the series holds no whole wave to tell them by"
        )
    return [
        f"Fitted: {listed(bounds.values(), 50)} (--free NAME=MIN,MAX).",
        f"Assumed{reason}: {listed(held, 50)} (--set, --free). R0 depends on these."
        if held
        else "",
    ]
