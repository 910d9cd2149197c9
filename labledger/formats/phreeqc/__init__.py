"""PHREEQC's format for thermodynamic databases."""
