"""What follows from a state with no fit: distributions, simulations and equilibria."""
