"""The bodies of a generated module's functions, from their blocks."""

import operator
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from sympy import Expr

from fracdsl.codegen import blocks
from fracdsl.codegen.bodies import write_bodies, write_plain, write_value
from fracdsl.codegen.events import EventWriter, Statement
from fracdsl.codegen.gaps import Gaps
from fracdsl.codegen.layout import Layout
from fracdsl.codegen.overflow import OverflowGuard
from fracdsl.codegen.present_values import PresentValues
from fracdsl.codegen.python import ConstantPrinter, PythonPrinter, TracePrinter
from fracdsl.codegen.templating import render
from fracdsl.model import Model, with_rates_rewritten
from fracdsl.symbolic import nodes
from fracdsl.symbolic.removable import may_have_limits, with_limits
from fracdsl.symbolic.statements import formulas_of


class Functions:
    """Writes the bodies of a module's functions, and last the helpers that they call."""

    def __init__(self, layout: Layout) -> None:
        self._typed = layout
        # Limits are put in before differentiating, as the derivative of 0/0 is no simple product.
        self._regular = _with_limits(layout)
        self._guard = OverflowGuard(self._regular)
        self._helpers: set[str] = set()

    def of_rates(self, gaps: Gaps) -> dict[str, Any]:
        layout, guard = self._regular, self._guard
        time_terms = [*blocks.time_terms(self._typed), *blocks.tables(gaps.tables)]
        return {
            "derive": self._bodies(blocks.derive(layout), layout, guard, ConstantPrinter),
            "evaluate": self._bodies(blocks.evaluate(layout), layout, guard),
            "differentiate": self._bodies(blocks.differentiate(layout), layout, guard),
            "time_terms": self._traced(time_terms, self._typed),
        }

    def of_histories(self, lowered: Model) -> dict[str, Any]:
        """`lowered` has the formulas that read the constants as they are at the start."""
        if not lowered.histories:
            return {"history": [], "history_terms": []}
        model = replace(
            self._typed.model,
            definitions=lowered.definitions,
            equations=lowered.histories,
            flows=(),
        )
        needed = Layout(model).needed_by_rates
        definitions = [one for one in model.definitions if nodes.name_of(one.target) in needed]
        typed = Layout(replace(model, definitions=tuple(definitions)))
        regular = _with_limits(typed)
        guard = OverflowGuard(regular)
        guard.forms = self._guard.forms  # the module has one series of them
        return {
            "history": self._bodies(blocks.history(regular), regular, guard),
            "history_terms": self._traced(blocks.time_terms(typed), typed),
        }

    def of_events(self, present: PresentValues, gaps: Gaps) -> list[Statement]:
        def regular(formula: Expr) -> Expr:
            return self._guard.guarded(with_limits(formula, self._typed.model))

        def write(
            found: Sequence[blocks.Block], indices: Sequence[Expr]
        ) -> tuple[list[str], list[str]]:
            rewritten = [block.rewritten(regular) for block in found]
            return write_plain(rewritten, indices, self._regular, self._helpers)

        return EventWriter(self._typed, present, gaps, write).statements()

    def helpers(self) -> dict[str, Any]:
        layout, helpers = self._typed, self._helpers
        forms = self._guard.forms.values()
        scaled_forms = [(form, write_value(form.body, layout, helpers)) for form in forms]
        source = render("helpers.py.j2", helpers=helpers, layout=layout, scaled_forms=scaled_forms)
        calls_math = any(name.startswith("math.") for name in helpers)
        return {"helper_source": source, "needs_math": calls_math or "math." in source}

    def _bodies(
        self,
        found: Iterable[blocks.Block],
        layout: Layout,
        guard: OverflowGuard,
        printer: type[PythonPrinter] = PythonPrinter,
    ) -> list[list[str]]:
        guarded = (block.rewritten(guard.guarded) for block in found)
        return write_bodies(guarded, layout, printer, self._helpers)

    def _traced(self, found: Iterable[blocks.Block], layout: Layout) -> list[str]:
        """A body that is never compiled, so it need not be cut into parts.

        It keeps the typed forms, since the choices in the others are no switches.
        """
        (lines,) = write_bodies(found, layout, TracePrinter, self._helpers, split=False)
        return lines


def _with_limits(layout: Layout) -> Layout:
    model = layout.model
    if not may_have_limits(model):
        return layout
    regular = with_rates_rewritten(model, lambda formula: with_limits(formula, model))
    is_unchanged = all(map(operator.is_, formulas_of(regular), formulas_of(model)))
    return layout if is_unchanged else Layout(regular)
