"""Which states are infected, and which terms are new infections.

A transmission is a gain that needs two things at once: a source, such as S, and carriers, such as I. The infected
states are the carriers and all that can turn into them without a further transmission. So a state that only counts
or isolates cases is not among them, which leaves R0 as it is.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from sympy import Expr

from fracdsl.analysis.equations import Equations
from fracdsl.analysis.terms import Term
from fracdsl.errors import FracError
from fracdsl.names import listing, split_element
from fracdsl.symbolic import nodes

_INFECTED_NAME = re.compile(r"[IEi]([A-Z0-9_]\w*|[a-z]\d*)?|L\d*|(?i:.*(infect|expos|latent|vir(us|ion)|sick).*)")
_TRANSMISSION_NAME = re.compile(r"beta.*")


class UndefinedError(FracError):
    """The model has no R0, or does not say enough. The message is the reason, and what to add."""


class NoInfectionError(UndefinedError):
    """Nothing in the model looks like an infection."""


@dataclass(frozen=True)
class Infection:
    infected: tuple[int, ...]
    new: frozenset[Term]
    infected_inferred: bool
    new_inferred: bool
    notes: tuple[str, ...]


class _Contact(NamedTuple):
    """One reading of a gain as a transmission."""

    gain: Term
    source: frozenset[int]  # empty if the susceptible are a remainder, such as N - I
    carriers: frozenset[int]


def find_infection(equations: Equations, terms: list[list[Term]]) -> Infection:
    """Follow the model's `infected` and `new`, and infer what it leaves out."""
    reader = _Reader(equations, terms)
    marked = [term for own in terms for term in own if term.marked]
    declared = {i for i, name in enumerate(equations.names) if name in set(equations.model.infected)}
    infected = declared or reader.infected(marked)
    new = reader.marked_new(marked, infected) if marked else reader.inferred_new(infected)
    return Infection(tuple(sorted(infected)), frozenset(new), not declared, not marked, tuple(reader.notes))


class _Reader:
    def __init__(self, equations: Equations, terms: list[list[Term]]) -> None:
        self.equations, self.terms = equations, terms
        self.notes: list[str] = []
        self.gains = [[term for term in own if term.gain] for own in terms]
        self.losses: dict[tuple[int, ...], list[Term]] = defaultdict(list)  # by shape
        for term in (term for own in terms for term in own if not term.gain):
            self.losses[term.shape].append(term)
        self.contacts = {gain: self._readings(gain) for own in self.gains for gain in own}

    def _readings(self, gain: Term) -> list[_Contact]:
        if gain.remainder:
            return [_Contact(gain, frozenset(), need) for need in gain.needs]
        pairs = [_Contact(gain, a, b) for a in gain.needs for b in gain.needs if a != b]
        if gain.origin is not None:
            return [pair for pair in pairs if gain.origin in pair.source] or pairs
        return [pair for pair in pairs if self._is_drained(pair)] or pairs

    def _is_drained(self, contact: _Contact) -> bool:
        """Whether the source loses something to these carriers."""
        return any(
            not loss.gain and any(need != contact.source and need & contact.carriers for need in loss.needs)
            for state in contact.source - {contact.gain.state}
            for loss in self.terms[state]
        )

    def _name(self, state: int) -> str:
        return self.equations.names[state]

    def _text(self, term: Term) -> str:
        return self.equations.text(term.expression)

    def infected(self, marked: list[Term]) -> set[int]:
        infected: set[int] = set()
        doubtful: dict[Term, set[int]] = {}
        blocked: set[int] = set()
        for contact in self._seeds(marked):
            if contact.carriers <= infected or any(contact.carriers <= seen for seen in doubtful.values()):
                continue
            group, inflows = self._upstream(contact.carriers)
            if contact.gain.state not in group or (contact.source and contact.source <= group):
                continue
            if not (contact.gain.marked or self._is_infection(contact, group)):
                doubtful[contact.gain] = group
            elif inflows:
                # Infected people may arrive from outside, but so may a chemical that feeds on another.
                blocked |= group if self._sounds_infected(group) else set()
            else:
                infected |= group
        infected = infected or blocked
        if not infected:
            raise self._why_none(doubtful, bool(marked))
        for gain, group in doubtful.items():
            if not group & infected and not self._has_inflow(group):
                names = listing(map(self._name, sorted(group | infected)))
                self.notes.append(
                    f"{self._text(gain)} was not taken for an infection. If it is one, add: infected {names}"
                )
        return infected

    def _seeds(self, marked: list[Term]) -> Iterator[_Contact]:
        for gain in marked or self.contacts:
            plain = [_Contact(gain, frozenset(), need) for need in gain.needs if gain.marked and gain.gain]
            yield from self.contacts.get(gain) or plain

    def _upstream(self, carriers: frozenset[int]) -> tuple[set[int], list[Term]]:
        """The states that must be 0 for the carriers to stay 0, and the inflows that nothing stops."""
        group, pending, inflows = set(carriers), sorted(carriers), []
        while pending:
            for gain in self.gains[pending.pop()]:
                if not gain.needs:
                    inflows.append(gain)
                elif not gain.vanishes(group):
                    options = [contact.carriers for contact in self.contacts[gain]] or gain.needs
                    feeders = max(options, key=self._sounds_infected)
                    pending += sorted(feeders - group)
                    group |= feeders
        return group, inflows

    def _has_inflow(self, group: set[int]) -> bool:
        return any(not gain.needs for state in group for gain in self.gains[state])

    def _sounds_infected(self, states: frozenset[int] | set[int]) -> bool:
        return any(_INFECTED_NAME.fullmatch(split_element(self._name(state))[0]) for state in states)

    def _is_infection(self, contact: _Contact, group: set[int]) -> bool:
        """A predator also grows by contact. An infection moves people one for one, or else is named like one."""
        gain = contact.gain
        if gain.origin is not None or self._sounds_infected(group):
            return True
        if any(_TRANSMISSION_NAME.fullmatch(name) for name in nodes.names_in(gain.expression)):
            return True
        if gain.remainder:
            return contact.carriers != {gain.state}
        gained = [term for state in group for term in self.gains[state] if term.shape == gain.shape]
        lost = [term for term in self.losses[gain.shape] if term.state in contact.source]
        return bool(lost) and self._cancel([*gained, *lost])

    def _cancel(self, terms: list[Term]) -> bool:
        equations = self.equations
        tape = equations.tape([term.expression for term in terms])
        values = equations.constant_values(tape, equations.filled(equations.defaults))
        return bool(abs(values.sum()) <= 1e-12 * np.abs(values).sum())

    def _why_none(self, doubtful: dict[Term, set[int]], marked: bool) -> UndefinedError:
        if marked:
            return UndefinedError("the terms in new() do not show which states are infected. Add a line: infected ...")
        for gain, group in doubtful.items():
            if not self._has_inflow(group) and not gain.remainder:
                return NoInfectionError(
                    f"no infection was recognised. If {self._text(gain)} in the rate of {self._name(gain.state)} "
                    f"is one, add: infected {listing(map(self._name, sorted(group)))}"
                )
        return NoInfectionError(
            "no infection was recognised. If there is one, name its states with `infected` and put new() around "
            "the terms of new infection."
        )

    def marked_new(self, marked: list[Term], infected: set[int]) -> list[Term]:
        """A marked flow also leaves its source, and that loss is no new infection."""
        new = [term for term in marked if term.state in infected and (term.gain or self._is_correction(term))]
        if not new:
            names = listing(map(self._name, sorted(infected)))
            raise UndefinedError(f"no term in new() enters an infected state ({names}). Correct `infected` or new().")
        for gain in (gain for state in sorted(infected) for gain in self.gains[state]):
            if not gain.marked and any(c.source.isdisjoint(infected) and c.source for c in self.contacts[gain]):
                self.notes.append(
                    f"{self._text(gain)} in the rate of {self._name(gain.state)} has no new(), so it is counted in V."
                )
        return new

    def _is_correction(self, loss: Term) -> bool:
        """Whether this is the negative part of a marked gain, as in new(beta*I*(1 - u*I))."""
        return any(gain.marked and gain.written is loss.written for gain in self.gains[loss.state])

    def inferred_new(self, infected: set[int]) -> list[Term]:
        gains = [gain for state in sorted(infected) for gain in self.gains[state]]
        new = [gain for gain in gains if self._is_contact(gain, infected)]
        if not new:
            example = f", as in new({self._text(gains[0])})" if gains else ""
            raise UndefinedError(f"it is unclear which terms are new infections. Put new() around them{example}.")
        births = self._birth_parameters(infected)
        hosts = {gain.state for gain in gains if gain in set(new) or self._is_transfer(gain, infected)}
        others = [gain for gain in gains if gain not in set(new) and not self._is_transfer(gain, infected)]
        for gain in others:
            where = f"{self._text(gain)} in the rate of {self._name(gain.state)}"
            if gain.state in hosts and gain.needs and not births.isdisjoint(gain.coefficient):
                new.append(gain)
                self.notes.append(
                    f"{where} was taken for infected births, and so for new infection. To choose, use new()."
                )
            elif gain.state not in hosts and gain.needs:
                self.notes.append(f"{where} was not taken for new infection, so it is in V. To choose, use new().")
        # A contact may have a negative part, as in beta*S*I*(1 - u*V).
        wholes = {(gain.state, gain.written) for gain in new if gain.origin is not None or len(gain.needs) > 1}
        parts = [term for state in infected for term in self.terms[state] if (state, term.written) in wholes]
        return new + [term for term in parts if not term.gain and self._completes(term, new, infected)]

    def _completes(self, loss: Term, new: list[Term], infected: set[int]) -> bool:
        return any(g.written is loss.written and g.state == loss.state and set(g.needs) <= set(loss.needs) for g in new)

    def _is_contact(self, gain: Term, infected: set[int]) -> bool:
        if gain.origin is not None:
            return gain.origin not in infected
        if gain.remainder:
            # Logistic growth of what the infected shed is no infection.
            own = frozenset([gain.state])
            shed = any(len(g.needs) == 1 and not g.remainder and g.needs != (own,) for g in self.gains[gain.state])
            return gain.needs != (own,) or not shed
        if not (gain.vanishes(infected) and any(not need <= infected for need in gain.needs if len(gain.needs) > 1)):
            return False
        drained = any(loss.state not in infected for loss in self.losses[gain.shape])
        return drained or not self._is_transfer(gain, infected)

    def _is_transfer(self, gain: Term, infected: set[int]) -> bool:
        """Whether another infected state loses this at a rate with a parameter or number in common."""
        if gain.origin is not None:
            return gain.origin in infected
        own = self._ingredients(gain)
        return any(
            loss.state in infected and loss.state != gain.state and (not own or own & self._ingredients(loss))
            for loss in self.losses[gain.shape]
        )

    def _ingredients(self, term: Term) -> set[Expr]:
        found, pending = set(), list(term.coefficient)
        while pending:
            for leaf in nodes.walk(pending.pop()):
                if not leaf.args and leaf not in found and leaf not in (nodes.ONE, nodes.MINUS_ONE):
                    found.add(leaf)
                    pending += [self.equations.definitions[leaf]] if leaf in self.equations.definitions else []
        return found

    def _birth_parameters(self, infected: set[int]) -> set[Expr]:
        """The parameters of the uninfected states' gains that come from no other state."""
        return {
            factor
            for state, gains in enumerate(self.gains)
            if state not in infected
            for gain in gains
            if gain.origin is None and (not gain.needs or any(state in need for need in gain.needs))
            for factor in gain.coefficient
            if factor.is_Symbol
        }
