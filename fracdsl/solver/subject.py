"""What a problem is about: the names that results and messages use."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from fracdsl.solver.problem import Problem


@dataclass
class Subject:
    states: tuple[str, ...]
    outputs: tuple[str, ...] = ()
    parameters: tuple[str, ...] = ()  # whose values open the problem's `const`
    title: str = ""
    descriptions: Mapping[str, str] = field(default_factory=dict)
    has_compartments: bool = False  # whether a state that turns negative is worth a warning

    def revived(self, problem: Problem) -> Problem:
        """The problem with functions that this process can call now, for one that was stored."""
        return problem

    def raise_pending(self) -> None:
        """Raise what the user's function raised while compiled code was calling it."""
