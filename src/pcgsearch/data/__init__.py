"""Layouts and manifests to labelled recordings; groups, audit and splits."""
