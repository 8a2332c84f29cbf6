"""Reads audio and runs an exported model. Copied into bundles, so its imports are relative."""
