"""Recomputing a history from its stored data, to see whether what it says is true."""

from labledger.replay.walk import replay

__all__ = ["replay"]
