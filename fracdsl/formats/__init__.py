"""Other file formats: tables, SBML and LaTeX."""
