"""Where each quantity of a lowered model lives in the arrays of its generated module.

    state   the states, then the values that events set, then the past values
    const   the parameters, derived values, initial values, slopes, orders and settings, then tables
    out     the rates, then the outputs, then the hidden ones, ending in gaps and watched values
    jac     a row for each rate, then one for each output through which a rate depends on a state

A family takes consecutive places, with its last index varying fastest.
"""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

from sympy import Expr, Symbol

from fracdsl.model import Model, Variable
from fracdsl.symbolic import nodes


class Home(NamedTuple):
    """Where a variable's first element is."""

    array: str
    position: int


class Layout:
    """The positions of a lowered model's variables.

    `homes` and `rows` are keyed by a variable's name. `states`, `parameters` and `row_count` are
    counts of elements or rows, and `constants` and `results` are the lengths of `const` and `out`.
    `states` counts the set values too, and `columns` the past values as well. `first_gap` is a
    position in `out`, and each other `first_...` one in `const`.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.homes: dict[str, Home] = {}
        with_rates = [state for state in model.of_kind("state") if state.origin != "past"]
        past = [state for state in model.of_kind("state") if state.origin == "past"]
        self.states = self._place(with_rates, "state", 0)
        self.columns = self._place(past, "state", self.states)

        self.parameters = self._place(model.of_kind("parameter"), "const", 0)
        self.first_initial = self._place(model.of_kind("derived"), "const", self.parameters)
        self.first_slope = self._place(model.of_kind("initial"), "const", self.first_initial)
        self.first_order = self._place(model.of_kind("slope"), "const", self.first_slope)
        first_setting = self._place(model.of_kind("order"), "const", self.first_order)
        settings = sorted(model.of_kind("setting"), key=lambda setting: setting.role)
        self.constants = self._place(settings, "const", first_setting)
        self.first_of_table = []  # for each of `Model.inputs`
        for table in model.inputs:
            self.first_of_table.append(self.constants)
            self.constants += len(table.times) + len(table.values)

        outputs = sorted(model.of_kind("output"), key=lambda variable: variable.hidden)
        self.results = self._place(outputs, "out", self.states)
        gaps = (self.homes[output.name].position for output in outputs if output.origin == "gap")
        self.first_gap = next(gaps, self.results)

        self._with_rates = with_rates
        self._varying: dict[Expr, bool] = {}  # what `varies` has found

    @cached_property
    def rows(self) -> dict[str, int]:
        """The first row in `jac` of each variable that has rows."""
        rows = {state.name: self.homes[state.name].position for state in self._with_rates}
        row = self.states
        for output in self.model.of_kind("output"):
            if output.name in self.needed_by_rates and output.name in self._state_dependent:
                rows[output.name] = row
                row += output.size
        return rows

    @cached_property
    def row_count(self) -> int:
        return sum(self.model.variables[name].size for name in self.rows)

    def varies(self, expression: Expr) -> bool:
        """Whether the expression depends on a state, itself or through outputs."""
        if type(expression) is Symbol:
            return expression.name in self._state_dependent
        varies = self._varying.get(expression)
        if varies is None:
            varies = self._varying[expression] = any(map(self.varies, expression.args))
        return varies

    def changes(self, expression: Expr) -> bool:
        """Whether the expression depends on time or on a state."""
        names = nodes.names_in(expression)
        return any(name == nodes.TIME.name or self.homes[name].array != "const" for name in names)

    def strides(self, name: str) -> list[int]:
        """How far apart a family's elements are along each of its indices."""
        shape = self.model.variables[name].shape
        return [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]

    def _place(self, variables: Iterable[Variable], array: str, position: int) -> int:
        """Give the variables their homes from `position` on, and return the next free position."""
        for variable in variables:
            self.homes[variable.name] = Home(array, position)
            position += variable.size
        return position

    @cached_property
    def needed_by_rates(self) -> set[str]:
        """The names that the rates use, directly or through definitions."""
        rates = [equation.expression for equation in self.model.equations]
        rates += [flow.rate for flow in self.model.flows]
        needed = {name for rate in rates for name in nodes.names_in(rate)}
        pending = list(needed)
        while pending:
            for clause in self.model.definitions_by_name.get(pending.pop(), ()):
                new = set(nodes.names_in(clause.expression)) - needed
                pending += new
                needed |= new
        return needed

    @cached_property
    def _state_dependent(self) -> set[str]:
        """The names of the states, and of the definitions that depend on one, even indirectly.

        Definitions are in an order of evaluation, so one round usually finds all. A family may need
        another, if a later clause of it is the first to use a state.
        """
        found = {state.name for state in self.model.of_kind("state")}
        pending = self.model.definitions
        while True:
            count = len(found)
            for clause in pending:
                if not found.isdisjoint(nodes.names_in(clause.expression)):
                    found.add(nodes.name_of(clause.target))
            if len(found) == count:
                return found
            pending = tuple(one for one in pending if nodes.name_of(one.target) not in found)
