"""Metrics, intervals, pooling and thresholds: arrays in, numbers out."""
