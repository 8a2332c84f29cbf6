"""Times a model on this host, or on a device behind a command prefix."""
