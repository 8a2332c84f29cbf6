"""Metrics, the run folder, Pareto fronts and the report."""
