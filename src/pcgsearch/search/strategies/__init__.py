"""Ways to propose the next pipeline of a given family."""
