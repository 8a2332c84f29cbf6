"""Ray's session, its workers and their faults. Knows nothing of heart sounds."""
