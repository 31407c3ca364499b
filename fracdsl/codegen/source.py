"""A model's generated module, as text: the functions' bodies and its tables, in the templates."""

import textwrap
from dataclasses import replace
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from fracdsl.codegen import literals
from fracdsl.codegen.functions import Functions
from fracdsl.codegen.gaps import find_gaps
from fracdsl.codegen.layout import Layout
from fracdsl.codegen.module_format import FORMAT, MARK
from fracdsl.codegen.past_values import PastValue, with_past_values
from fracdsl.codegen.present_values import PresentValues, with_present_values
from fracdsl.codegen.templating import render
from fracdsl.codegen.watching import find_watched
from fracdsl.derivatives import Derivative
from fracdsl.model import Kind, Model, Variable, setting_name
from fracdsl.names import GREEK
from fracdsl.symbolic import domains, nodes
from fracdsl.symbolic.compiling import compiling
from fracdsl.symbolic.delays import with_delays_written_out
from fracdsl.symbolic.lowering import lower

_MOST_SOURCES = 12  # of a derived value, to be named in the message about setting it
_LONGEST_FILE_NAME = 200

Labels = tuple[str, ...]


def generate(model: Model) -> str:
    with compiling():
        lowered = with_delays_written_out(lower(model, events=True))
        present = with_present_values(lowered)
        with_past, past = with_past_values(present)
        gaps = find_gaps(with_past)
        watched = find_watched(Layout(gaps.model))
        layout = Layout(watched.model)

        functions = Functions(layout)
        derivatives = _derivatives(layout)
        used = {"derivatives": not derivatives["are_plain"], "events": model.events, "delays": past}
        return render(
            "module.py.j2",
            mark=MARK,
            format=FORMAT,
            features=tuple(feature for feature, is_used in used.items() if is_used),
            model=model,
            file=textwrap.shorten(PurePath(model.file).name, _LONGEST_FILE_NAME),
            layout=layout,
            watched=watched,
            gaps=gaps.size,
            set_values=len(present.names),
            delays=[_delay(value, layout) for value in past],
            delay_texts=[value.text for value in past],
            **functions.of_rates(gaps),
            **functions.of_histories(lowered if past else replace(lowered, histories=())),
            events=functions.of_events(present, gaps),
            **functions.helpers(),
            **_names(model, layout, present),
            **_values(layout),
            **derivatives,
        )


def _delay(past: PastValue, layout: Layout) -> tuple[int, int]:
    return past.position, layout.homes[past.lag].position + past.element_of_lag


def _names(model: Model, layout: Layout, present: PresentValues) -> dict[str, Any]:
    """What the module needs in order to take and give values by name."""
    visible = [variable for variable in layout.model.variables.values() if not variable.hidden]
    label_sets = [axis.labels for variable in visible for axis in variable.indices]
    label_sets = list(dict.fromkeys(label_sets))
    names: dict[str, list[str]] = {"state": [], "parameter": [], "output": []}
    names["output"] += map(literals.literal, present.names)
    descriptions = {}
    for variable in visible:
        if variable.kind in names:
            named = present.originals.get(variable.name, variable)
            names[variable.kind].append(_element_names(named, label_sets))
        if model.descriptions.get(variable.name):
            descriptions[variable.name] = model.descriptions[variable.name]

    settable = " ".join(each.name for each in visible if each.kind in ("parameter", "state"))
    outputs = sum(variable.size for variable in visible if variable.kind == "output")
    return {
        "label_sets": label_sets,
        "names": names,
        "end_of_outputs": layout.states + outputs,
        "descriptions": descriptions,
        "derived": _sources_of_derived(layout.model),
        "greek": {letter: spelling for spelling, letter in GREEK.items() if spelling in settable},
    }


def _element_names(variable: Variable, label_sets: list[Labels]) -> str:
    """An item of a tuple of names. The module itself spells out a family's."""
    name = literals.literal(variable.name)
    if not variable.indices:
        return name
    axes = ", ".join(str(label_sets.index(axis.labels)) for axis in variable.indices)
    return f"*_elements({name}, {axes})"


def _sources_of_derived(model: Model) -> dict[str, tuple[str, ...]]:
    """For each derived value, the parameters that it follows from, through other derived values."""
    sources: dict[str, dict[str, None]] = {}  # ordered sets
    for clause in model.definitions:
        name = nodes.name_of(clause.target)
        if model.variables[name].kind != "derived":
            continue
        own = sources.setdefault(name, {})
        for used in nodes.names_in(clause.expression):
            if len(own) >= _MOST_SOURCES:
                break
            if used in sources:
                own |= sources[used]
            elif not model.is_hidden(used):
                own[used] = None
    return {name: tuple(own) for name, own in sources.items() if not model.is_hidden(name)}


def _values(layout: Layout) -> dict[str, Any]:
    """The numbers in `const`, by position, and the states that lack theirs."""
    model = layout.model
    values = {}
    bounds = {}
    for variable in model.variables.values():
        first = layout.homes[variable.name].position
        if variable.values:
            values[first] = variable
        for element, limits in variable.bounds.items():
            bounds[first + element] = limits
    return {
        "values": sorted(values.items()),
        "tables": list(zip(layout.first_of_table, model.inputs, strict=True)),
        "bounds": bounds,
        "without_initial": _positions_without_value(model, "initial"),
        "without_slope": _positions_without_value(model, "slope"),
    }


class _Run(NamedTuple):
    """Consecutive states with one derivative, whose settings are consecutive too."""

    states: int
    derivative: Derivative
    positions: dict[str, int]  # in `const`, of the first state's settings, by role


def _derivatives(layout: Layout) -> dict[str, Any]:
    """The states' derivatives in runs, and what kinds there are among them."""
    model = layout.model
    runs: list[_Run] = []
    for state in (state for state in model.of_kind("state") if not state.hidden):
        for number, element in enumerate(state.elements):
            derivative = model.derivative_of(element)
            homes = {
                role: layout.homes[setting_name(role, state.name)] for role in derivative.settings
            }
            positions = {role: home.position + number for role, home in homes.items()}
            last = runs[-1] if runs else None
            if last and last.derivative == derivative and _continues(last, positions):
                runs[-1] = last._replace(states=last.states + 1)
            else:
                runs.append(_Run(1, derivative, positions))
    return {
        "runs": runs,
        "are_plain": all(run.derivative.is_plain for run in runs),
        "has_terms": any(run.derivative.terms > 1 for run in runs),
    }


def _continues(run: _Run, positions: dict[str, int]) -> bool:
    return all(run.positions[role] + run.states == positions[role] for role in positions)


def _positions_without_value(model: Model, kind: Kind) -> list[str]:
    """Items of a tuple: the states for which the model gives no initial value, or no slope."""
    is_defined = [
        domains.defined_elements(variable, model.definitions_by_name.get(variable.name, ()))
        for variable in model.of_kind(kind)
    ]
    is_lacking = ~np.concatenate(is_defined)
    # A run of such states starts and stops where this changes.
    changes = np.flatnonzero(np.diff(is_lacking, prepend=False, append=False)).tolist()
    items = []
    for start, stop in zip(changes[::2], changes[1::2], strict=True):
        items.append(f"*range({start}, {stop})" if stop > start + 1 else str(start))
    return items
