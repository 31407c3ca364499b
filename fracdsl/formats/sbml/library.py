"""python-libsbml, which is an extra."""

from typing import Any

from fracdsl.errors import import_extra

libsbml: Any = import_extra("libsbml", "sbml", "SBML")


def children(node: Any) -> list[Any]:
    """Of a MathML node or an XML node."""
    return [node.getChild(i) for i in range(node.getNumChildren())]


def local_parameters(reaction: Any) -> list[Any]:
    law = reaction.getKineticLaw()
    if law is None:
        return []
    return list(law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters())
