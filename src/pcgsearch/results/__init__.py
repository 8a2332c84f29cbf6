"""The run folder, Pareto fronts and the report."""
