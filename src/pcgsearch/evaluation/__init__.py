"""One candidate: its features, cross-validation and racing. Knows nothing of Ray."""
