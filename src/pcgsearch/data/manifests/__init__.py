"""Manifests: tables that give recordings their labels."""
