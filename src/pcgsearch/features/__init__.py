"""Conditioning, features and feature selection."""
