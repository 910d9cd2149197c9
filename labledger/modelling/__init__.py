"""Putting a model together: by name, by formulas, or from an earlier study."""
