"""The search for species as events, and the experiment that would settle it."""
