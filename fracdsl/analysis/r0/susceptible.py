"""The wholly susceptible population: the initial values, had nobody ever been infected.

Everyone who is infected at the start, or is in a state that infection leads to, goes back to the
susceptible state that they came from. So S(0) = 990, I(0) = 4, R(0) = 6 gives S = 1000. It does not
matter whether the model has R as a state, as a remainder, or loses people by death.

What infection makes without moving anybody, such as bacteria in water, is set to 0 and added to
nothing. States that infection does not lead to, such as the vaccinated, keep their people.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from sympy import Expr

from fracdsl.analysis.core.system import System
from fracdsl.analysis.r0.contacts import coefficient_leaves
from fracdsl.analysis.r0.infected import susceptible_name_rank
from fracdsl.analysis.r0.infection import Infection
from fracdsl.analysis.r0.remainders import Remainder, find_remainders
from fracdsl.analysis.r0.transfers import Transfer, find_transfers, leaking_states
from fracdsl.symbolic import nodes

# For each state, the states that one transfer leads to, or comes from.
_Neighbours = Mapping[int, set[int]]
# The susceptible states to which somebody goes back. There are several if groups share a state.
_Home = tuple[int, ...]


@dataclass(frozen=True)
class Susceptible:
    initial_values: list[Expr]  # by state, in the model's own initial values
    populations: list[list[int]]  # states joined by transfers, such as the hosts or one age group
    homes: list[int]  # the susceptible states that people go back to
    has_remainder: bool  # whether some people are in no state


def wholly_susceptible(system: System, infection: Infection) -> Susceptible:
    graph = _Graph(system, infection)
    equations = system.equations
    emptied = graph.infected | (graph.past_infection - graph.remainders.keys())
    values = equations.initials_without(emptied | _made_by_infection(system, graph, emptied))

    # A formula such as S(0) = N - I(0) has taken people back already, and only the rest are due.
    due: dict[_Home, list[Expr]] = defaultdict(list)
    for state, initial in enumerate(equations.initials):
        if state in emptied:
            due[graph.home(state)].append(initial)
        elif state in graph.sources and values[state] != initial:
            first_infected = min(graph.targets[state] & graph.infected)
            due[graph.home(first_infected)] += [initial, nodes.negate(values[state])]
        elif values[state] != nodes.ZERO:
            values[state] = initial
    for position, remainder in graph.remainders.items():
        if position in graph.past_infection and remainder.total is not None:
            members = [equations.initials[state] for state in sorted(remainder.members)]
            due[graph.home(position)] += [remainder.total, *map(nodes.negate, members)]

    parts = [[value] for value in values]
    for home, people in due.items():
        for state in home:
            parts[state].append(nodes.multiply([nodes.add(people), *_share(state, home, values)]))
    return Susceptible(
        initial_values=[nodes.add(own) for own in parts],
        populations=graph.populations(),
        homes=sorted({state for home in due for state in home}),
        has_remainder=bool(graph.remainders),
    )


def _share(state: int, home: _Home, values: list[Expr]) -> list[Expr]:
    """The factors of a state's share of those who go back, which is in proportion to its size."""
    if len(home) == 1:
        return []
    return [values[state], nodes.invert(nodes.add(values[other] for other in home))]


def _made_by_infection(system: System, graph: "_Graph", emptied: set[int]) -> set[int]:
    """The states that hold no people and grow only through infection, as awareness of it does."""
    contacted = {state for term in graph.new_infections for need in term.needs for state in need}
    made = set()
    for state in set(system.non_counters.tolist()) - contacted - graph.sources:
        gains = [term for term in system.terms[state] if term.is_gain]
        if gains and all(gain.vanishes(emptied) for gain in gains):
            made.add(state)
    return made


class _Graph:
    """The transfers of a model, read as the course of an infection.

    Its nodes are the states, and after them the remainders.
    """

    def __init__(self, system: System, infection: Infection) -> None:
        self._system = system
        self._start = system.equations.start(system.equations.defaults)
        self.infected = set(infection.infected)
        self.new_infections = infection.new
        self.targets: dict[int, set[int]] = defaultdict(set)
        self._origins: dict[int, set[int]] = defaultdict(set)
        for transfer in find_transfers(system):
            self._add(transfer)
        self.remainders = dict(enumerate(find_remainders(system, infection), system.size))
        for position, remainder in self.remainders.items():
            self._join(position, remainder)

        entered = {term.state for term in infection.new}
        self.sources = {origin for state in entered for origin in self._origins[state]}
        self.sources -= self.infected
        self._contact_leaves = {source: self._leaves_of_contacts(source) for source in self.sources}
        struck = self.infected | set(filter(self._is_filled_by_contact, range(system.size)))
        self._after_infection = _reached(struck, self.targets)
        self._naive = {source for source in self.sources if not self._is_partly_immune(source)}
        # Beyond a naive state, as for those vaccinated after their immunity has waned, the
        # infection is no longer the cause.
        self.past_infection = (struck | _reached(struck, self.targets, self._naive)) - self.infected
        self.past_infection -= self._contacted_without_transfer()

    def _add(self, transfer: Transfer) -> None:
        self.targets[transfer.origin].add(transfer.target)
        self._origins[transfer.target].add(transfer.origin)

    def _join(self, position: int, remainder: Remainder) -> None:
        """A remainder gives the new infections that it is in, and takes who leaves its members."""
        for term in self.new_infections:
            if term.remainder == remainder.members:
                self._add(Transfer(position, term.state))
        for state in leaking_states(self._system, remainder.members):
            self._add(Transfer(state, position))

    def _is_filled_by_contact(self, state: int) -> bool:
        """Whether people come here only by meeting the infected, as cases who infect nobody do."""
        if state in self.sources:
            return False
        gains = [term for term in self._system.terms[state] if term.is_gain]
        if not gains or not all(gain.vanishes(self.infected) for gain in gains):
            return False
        return not self._origins[state].isdisjoint(self.sources)

    def _leaves_of_contacts(self, source: int) -> set[Expr]:
        """The names and numbers that all the source's new infections have in their coefficients."""
        if source in self.remainders:
            members = self.remainders[source].members
            terms = [term for term in self.new_infections if term.remainder == members]
        else:
            terms = [term for term in self.new_infections if term.vanishes({source})]
        leaves = [coefficient_leaves(self._system.equations, term) for term in terms]
        return set.intersection(*leaves) if leaves else set()

    def _is_protected(self, source: int) -> bool:
        """Whether it is infected as another source is but for a further factor, as by e*b*V*I."""
        own = self._contact_leaves[source]
        entered = self.targets[source] & self.infected
        rivals = {origin for state in entered for origin in self._origins[state]} & self.sources
        return any(self._contact_leaves[rival] < own for rival in rivals)

    def _contacted_without_transfer(self) -> set[int]:
        """The states that new infections need, where no state loses what the infected gain.

        They are susceptible, though the units may differ, and emptying them would leave nobody.
        """
        unfed = [
            term for term in self.new_infections if not self._origins[term.state] & self.sources
        ]
        return {state for term in unfed for need in term.needs for state in need}

    def _is_partly_immune(self, source: int) -> bool:
        """Whether those who can be infected here have been infected before, as in S -> I -> R -> I.

        That is so if a likelier susceptible state leads here, and only through infection.
        """
        if source not in self._after_infection:
            return False
        likelier = {other for other in self.sources if self._rank(other) > self._rank(source)}
        if not likelier or source in _reached(likelier, self.targets, self.infected):
            return False
        return source in _reached(likelier, self.targets)

    def _rank(self, source: int) -> tuple[int, bool, bool]:
        """How likely the source is to be the wholly susceptible one; greater is likelier."""
        return *self._look(source), source not in self._after_infection

    def _look(self, source: int) -> tuple[int, bool]:
        """What the source's name and its rate of infection say for its being wholly susceptible."""
        if source in self.remainders:
            name = self.remainders[source].name
        else:
            name = self._system.equations.names[source]
        return susceptible_name_rank(name), not self._is_protected(source)

    def home(self, state: int) -> _Home:
        """The nearest naive states upstream. A pathogen has none, and a remainder fills itself."""
        seen = {state}
        frontier = {state}
        while frontier and frontier.isdisjoint(self._naive):
            frontier = {origin for each in frontier for origin in self._origins[each]} - seen
            seen |= frontier
        nearest = sorted(frontier & self._naive)
        best_look = max(map(self._look, nearest), default=None)
        likeliest = [source for source in nearest if self._look(source) == best_look]
        if not self.remainders.keys().isdisjoint(likeliest):
            return ()
        inhabited = [source for source in likeliest if self._start[source] != 0]
        return tuple(inhabited or likeliest[:1])

    def populations(self) -> list[list[int]]:
        """The connected components that have an infected state and more than one state."""
        states = range(self._system.size)
        neighbours = {
            state: (self.targets[state] | self._origins[state]) - self.remainders.keys()
            for state in states
        }
        populations: list[list[int]] = []
        placed: set[int] = set()
        for state in sorted(self.infected):
            if state not in placed and neighbours[state]:
                members = _reached({state}, neighbours)
                populations.append(sorted(members))
                placed |= members
        return populations


def _reached(first: Iterable[int], neighbours: _Neighbours, barred: Iterable[int] = ()) -> set[int]:
    """The states that one or more steps lead to, without entering a barred one."""
    barred = set(barred)
    reached: set[int] = set()
    pending = list(first)
    while pending:
        new = neighbours[pending.pop()] - reached - barred
        reached |= new
        pending += new
    return reached
