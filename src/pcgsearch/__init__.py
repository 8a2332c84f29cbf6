"""Search heart-sound classifiers for accuracy and latency, and export them to TFLite."""
