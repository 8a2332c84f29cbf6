"""Fitted pipeline to .tflite, and .tflite to a bundle."""
