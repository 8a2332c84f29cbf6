"""Neural networks evolved by Cartesian genetic programming."""

from pcgsearch.cgp.classifier import CGPANNClassifier

__all__ = ["CGPANNClassifier"]
