"""The statements that only the analysis reads: `claim` and `infected`."""

import contextlib
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from fracdsl.language.context import Context, Scope
from fracdsl.language.expressions import Translator
from fracdsl.language.keywords import KEYWORDS
from fracdsl.language.range_check import check_subscripts, report_out_of_range
from fracdsl.language.report import RejectedError, Report
from fracdsl.language.symbols import require_state
from fracdsl.language.syntax import ClaimStatement, InfectedStatement, Node
from fracdsl.model import Claim, ClaimKind, Variable
from fracdsl.symbolic import domains

# The kind of claim for each word that may follow `claim`, with a state after it or without.
_KINDS_WITH_STATE: dict[str, ClaimKind] = {"endemic": "endemic", "disease_free": "disease_free"}
_KINDS_WITHOUT_STATE: dict[str, ClaimKind] = {"R0": "R0", "R_0": "R0"}


class UncheckedClaim(NamedTuple):
    """A claim whose subscripts may still be out of range."""

    claim: Claim
    scope: Scope


def translate_claims(translator: Translator) -> list[UncheckedClaim]:
    claims = []
    for statement in translator.symbols.statements_of(ClaimStatement):
        with contextlib.suppress(RejectedError):
            claims.append(_translate(statement, translator))
    return claims


def _translate(statement: ClaimStatement, translator: Translator) -> UncheckedClaim:
    report = translator.report
    kind = _kind_of(statement, report)
    state = statement.target
    scope = replace(translator.context.scope_of(state), in_claim=True)
    target = None
    if state is not None:
        require_state(state, "has no value at an equilibrium", translator.symbols, report)
        target = translator.reference(state, scope)
    claim = Claim(
        kind=kind,
        target=target,
        expression=translator.value(statement.value, scope),
        text=" ".join(report.source_of(statement.value).split()),
        domain=scope.domain,
        place=report.place(statement),
        description=statement.description,
    )
    return UncheckedClaim(claim, scope)


def _kind_of(statement: ClaimStatement, report: Report) -> ClaimKind:
    kinds = _KINDS_WITHOUT_STATE if statement.target is None else _KINDS_WITH_STATE
    if statement.subject not in kinds:
        message = "this claim is about nothing that can be checked"
        raise report.reject("E211", statement, message, KEYWORDS["claim"].usage)
    return kinds[statement.subject]


def check_claims(
    unchecked: list[UncheckedClaim], variables: Mapping[str, Variable], context: Context
) -> tuple[Claim, ...]:
    """The claims, with the subscripts on both their sides checked."""
    claims = []
    for claim, scope in unchecked:
        if claim.target is not None:
            check_subscripts(claim.target, claim.domain, scope, variables, context)
        expression = check_subscripts(claim.expression, claim.domain, scope, variables, context)
        claims.append(replace(claim, expression=expression))
    return tuple(claims)


def resolve_infected(variables: Mapping[str, Variable], translator: Translator) -> tuple[str, ...]:
    """The names of the elements that the `infected` statements list, without repeats."""
    names: list[str] = []
    for statement in translator.symbols.statements_of(InfectedStatement):
        for state in statement.states:
            with contextlib.suppress(RejectedError):
                names += _element_names(state, variables, translator)
    return tuple(dict.fromkeys(names))


def _element_names(
    state: Node, variables: Mapping[str, Variable], translator: Translator
) -> list[str]:
    require_state(state, "cannot be infected", translator.symbols, translator.report)
    reference, scope = translator.all_elements(state, state.text)
    variable = variables[state.text]
    elements = domains.flat_positions(reference, variable, domains.points(scope.domain))
    if (elements < 0).any():
        report_out_of_range(state, variable, scope.domain, elements < 0, translator.context)
    names = variable.elements
    return [names[element] for element in elements]
