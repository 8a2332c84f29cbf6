"""Reads audio: whole files, long files in blocks, and live PCM."""

from .files import (
    AUDIO_SUFFIXES,
    MIN_SECONDS,
    has_signal,
    load_audio,
    read_audio,
    resample,
)

__all__ = ["AUDIO_SUFFIXES", "MIN_SECONDS", "has_signal", "load_audio", "read_audio", "resample"]
