"""Concentrations at equilibrium in ideal dilute solutions, many solutions at a time."""
