"""SymPy nodes of the language, and rewrites of a `Model` that several stages share."""
