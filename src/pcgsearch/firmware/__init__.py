"""Plain C for microcontrollers, generated from the exported graph."""
