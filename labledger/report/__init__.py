"""Results for people: text tables, plots, and the audit report."""
