"""SBML in and out.

In: `document` reads the file, `reading` makes a `network.Network` of it, the passes in `compartments`, `moments` and
`flows` bring that to what the language can say, and `text` writes it. `importing` drives them.
Out: `exporting`.
"""

HEADING = "# Converted from"  # starts the .frac text of every import
