"""Trains small Keras networks on the CPU with NumPy and a few compiled loops.

TensorFlow takes longer to trace a small network than to give it a short training, and its
convolutions spend most of their time rearranging data. Keras still lays out, initialises and
exports every network; this package only does the arithmetic in between.
"""
