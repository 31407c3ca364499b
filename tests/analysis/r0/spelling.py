"""An `Epidemic` as .frac text, in one of the many ways to write it."""

import re

from tests.analysis.r0.epidemics import Epidemic, Flow, rate_text


def model_text(epidemic: Epidemic) -> str:
    remainders = _remainders(epidemic)
    states = [state for state in epidemic.start if state not in remainders]
    if not remainders and epidemic.chance(0.35):
        lines = ["order alpha0", *map(_flow, epidemic.flows)]
    else:
        if epidemic.chance(0.3):
            epidemic.random.shuffle(states)
        lines = [f"D^alpha0 {state} = {_right_side(epidemic, state)}" for state in states]
    lines += _initial_values(epidemic, states)

    definitions = epidemic.definitions | remainders
    for name in [*epidemic.definitions, *remainders]:
        if name in remainders or _is_used(name, lines):
            lines.append(f"{name} = {definitions[name]}")
    values = epidemic.values.items()
    lines += [f"{name} = {value!r}" for name, value in values if _is_used(name, lines)]
    lines.append(f"alpha0 = {epidemic.pick(1, 0.9, 0.6)}")
    text = "\n".join(lines)
    for name, remainder in remainders.items():
        # Written out in a total, a remainder cancels, and the people in it would be unknown.
        is_source = any(flow.source == name for flow in epidemic.flows)
        if (is_source or not epidemic.start[name]) and epidemic.chance(0.5):
            text = text.replace(f"\n{name} = {remainder}", "")
            text = re.sub(rf"\b{name}\b", f"({remainder})", text)
    return text


def _is_used(name: str, lines: list[str]) -> bool:
    return any(re.search(rf"\b{name}\b", line) for line in lines)


def _remainders(epidemic: Epidemic) -> dict[str, str]:
    """States of closed populations that are written as N less all the others."""
    remainders = {}
    for population in epidemic.populations:
        if population.is_closed and epidemic.chance(0.3):
            names = population.names
            may_go = [state for state in population.living if state in (names["S"], names["R"])]
            left_out = epidemic.pick(*(state for state in may_go if state not in epidemic.infected))
            others = [state for state in population.living if state != left_out]
            remainders[left_out] = " - ".join([population.size_name, *others])
    return remainders


def _flow(flow: Flow) -> str:
    return f"{flow.source or ''} -> {flow.target or ''} : {rate_text(flow)}"


def _right_side(epidemic: Epidemic, state: str) -> str:
    terms = [f"+ {rate_text(flow)}" for flow in epidemic.flows if flow.target == state]
    losses = [flow for flow in epidemic.flows if flow.source == state]
    linear = [flow for flow in losses if flow.carriers == {state: ""} and not flow.divisor]
    if len(linear) > 1 and epidemic.chance(0.6):
        terms.append(f"- ({' + '.join(flow.factor for flow in linear)})*{state}")
        losses = [flow for flow in losses if flow not in linear]
    terms += dict.fromkeys(f"- {rate_text(_whole(flow))}" for flow in losses)
    return " ".join(terms).removeprefix("+ ") or "0"


def _whole(flow: Flow) -> Flow:
    """The flow without its share, since a source loses b*S*I and not its parts p and 1 - p."""
    if not flow.infects:
        return flow
    factor = re.sub(r"^(\(1 - (rho|p\w*)\)\*|(rho|p\w*)\*)+", "", flow.factor)
    return Flow(flow.source, None, factor, flow.carriers, flow.divisor)


def _initial_values(epidemic: Epidemic, states: list[str]) -> list[str]:
    values = {state: repr(epidemic.start[state]) for state in states}
    lines = []
    if epidemic.chance(0.2):
        lines = [f"{state}_0 = {value}" for state, value in values.items()]
        values = {state: f"{state}_0" for state in states}
    for population in epidemic.populations:
        susceptible, *others = population.living
        if set(population.living) <= set(states) and epidemic.chance(0.35):
            if epidemic.chance(0.3):
                others = [state for state in others if epidemic.start[state]]
            subtracted = [values[state] if lines else f"{state}(0)" for state in others]
            values[susceptible] = " - ".join([population.size_name, *subtracted])
    return lines + [f"{state}(0) = {value}" for state, value in values.items()]
