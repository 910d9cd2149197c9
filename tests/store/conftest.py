from tests.store.lab import copy, lab

__all__ = ["copy", "lab"]
