"""Species in compartments whose size changes.

Reactions move amounts, and the Caputo derivative has no product rule. So there the amount is the state, and the
concentration follows from it.
"""

from dataclasses import replace

from sympy import Symbol

from fracdsl.formats.sbml import algebra
from fracdsl.formats.sbml.network import Network
from fracdsl.formats.sbml.refusals import Refusals


def track_amounts(network: Network, refusals: Refusals) -> None:
    set_by_events = network.set_by_events()
    jumping = network.following(set_by_events)
    amounts: dict[str, str] = {}
    while diluted := _diluted(network):  # a size may follow a species that an earlier round made vary
        for name in diluted:
            species = network.quantities[name]
            size = Symbol(species.per)
            if name in set_by_events:
                refusals.add(
                    species.place, "events that set a concentration in a changing compartment are not supported"
                )
            start = None if species.start is None else algebra.times(species.start, size)
            amounts[name] = network.names.fresh(f"{name}_amount")
            description = f"amount of {species.description or name}"
            amount = network.add(replace(species, name=amounts[name], description=description, start=start, per=None))
            species.rule, species.start = algebra.over(amount, size), None
    for species in network.quantities.values():
        if species.rate is not None and species.per in jumping:
            detail = f"an event changes the size of {species.per}"
            refusals.add(species.place, "events that set a state are not supported", detail)
    for changes in network.reactions.values():
        changes[:] = [change._replace(species=amounts.get(change.species, change.species)) for change in changes]


def _diluted(network: Network) -> list[str]:
    varying = network.varying()
    return [q.name for q in network.quantities.values() if q.per in varying and q.rule is None and q.rate is None]
