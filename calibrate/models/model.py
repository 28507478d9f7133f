"""A compartment model: its states, its parameters and their equations."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from calibrate.models.derivatives import jacobian
from calibrate.models.expression import ORDER, TIME, ZERO, Expr, evaluate

ORDER_MEANING = "order of the Caputo derivative"
NEW_INFECTIONS = "new_infections"


@dataclass(frozen=True, eq=False)
class Flow:
    source: str | None
    target: str | None
    rate: Expr


@dataclass(frozen=True, eq=False)
class Model:
    """D y = rates, for the Caputo derivative D. Expressions hold states, parameters and `t`."""

    name: str
    title: str
    states: tuple[str, ...]
    parameters: Mapping[str, str]  # what each means; the order is always among them
    rates: tuple[Expr, ...] = field(repr=False)
    flows: Mapping[str, Flow] = field(repr=False)
    definitions: Mapping[str, Expr] = field(repr=False)
    infected: tuple[str, ...]
    new_infections: Mapping[str, Expr] = field(repr=False)  # by infected state; empty: no R0
    disease_free: Mapping[str, Expr] = field(repr=False)  # the states that the file names
    defaults: Mapping[str, Mapping[str, Any]] = field(repr=False)  # for a fit without a study
    text: str = field(repr=False)  # the model file, which a result keeps

    @property
    def integrands(self) -> dict[str, Expr]:
        """The rates that `total` and `gained` can add up, by name."""
        new = (
            {NEW_INFECTIONS: sum(self.new_infections.values(), ZERO)} if self.new_infections else {}
        )
        return {**new, **self.definitions, **{name: flow.rate for name, flow in self.flows.items()}}

    @property
    def doubt(self) -> str | None:
        """Where [new_infections] is most likely not a term of the equation that it belongs to."""
        if self.flows or not self.new_infections:
            return None
        # Arbitrary values, at which nothing cancels by chance.
        names = [*self.states, *self.parameters, TIME]
        point = {name: 0.3 + 0.6 * (index * 0.618 % 1) for index, name in enumerate(names)}
        uninfected = [state for state in self.states if state not in self.infected]
        for state, new in self.new_infections.items():
            rest = self.rates[self.states.index(state)] - new
            drives, left = (evaluate(row, point) for row in jacobian([new, rest], uninfected))
            if ((drives > 0) & (abs(left) > 1e-9 * drives)).any():
                return (
                    f"Without new_infections.{state}, the equation of {state} still depends on the "
                    "susceptible. Unless that is meant, the two differ, and R0 is wrong."
                )
        return None

    def meaning(self, parameter: str) -> str:
        return self.parameters.get(parameter) or (ORDER_MEANING if parameter == ORDER else "")
