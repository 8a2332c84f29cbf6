"""Runs and times an exported model."""
