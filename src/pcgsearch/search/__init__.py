"""Evaluating candidates, proposing them, and scheduling them on Ray."""
