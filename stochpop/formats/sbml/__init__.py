"""SBML in and out, through python-libsbml, which is an optional dependency."""
