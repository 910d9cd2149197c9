"""Reading histories: the log and its graph, differences, comparisons, and why."""
