"""The front, the winner and its expected score. Arrays go in, and no file is read."""
