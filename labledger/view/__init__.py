"""A state as users see it, in Python and as JSON."""
