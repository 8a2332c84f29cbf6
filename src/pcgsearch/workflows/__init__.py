"""What a user asks for. The commands and the Python API both call these."""
