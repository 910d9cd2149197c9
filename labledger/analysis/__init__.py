"""A state as a solver's problem, and the rules for changing it."""
