"""The score and verdict of the searches whose events give no `score`, as up to release 0.2.0.

Only replay uses them. They are kept apart from today's so that they never change.
"""

from labledger.replay.first_score.verdict import assess, search_space, weighed

__all__ = ["assess", "search_space", "weighed"]
