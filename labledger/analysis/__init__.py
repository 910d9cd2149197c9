"""From a state to a solver's problem, and from the solver's steps to events."""
