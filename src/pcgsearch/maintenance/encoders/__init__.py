"""Pretrains the encoders, on real heartbeats and on simulated sounds."""
