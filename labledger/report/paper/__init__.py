"""What a paper needs of a fit: a methods section, and its tables for Word, Excel and LaTeX."""

from labledger.report.paper.methods import Methods, methods_of
from labledger.report.paper.prose import Gap

__all__ = ["Gap", "Methods", "methods_of"]
