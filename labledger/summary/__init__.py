"""A result as a chemist would report it: a verdict, and tables of quantities.

The terminal, the report, notebooks, the tables for a paper and the workbench all draw this.
"""

from labledger.summary.making import summary_of
from labledger.summary.records import Misfit, Quantity, QuantityTable, Summary, Verdict

__all__ = ["Misfit", "Quantity", "QuantityTable", "Summary", "Verdict", "summary_of"]
