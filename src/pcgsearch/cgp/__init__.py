"""Neural networks evolved by Cartesian genetic programming."""
