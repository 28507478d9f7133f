"""A compartment model: its states, its parameters and their equations."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from calibrate.models.expression import ORDER, ZERO, Expr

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

    def meaning(self, parameter: str) -> str:
        return self.parameters.get(parameter) or (ORDER_MEANING if parameter == ORDER else "")
