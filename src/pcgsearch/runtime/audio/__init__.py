"""Reads audio: whole files, long files in blocks, and live streams."""

from .bandwidth import held_band
from .containers import AUDIO_SUFFIXES, looks_like_audio
from .files import WHOLE_FILE, load_audio, open_audio, read_audio
from .pcm import open_pcm
from .resampling import resample, resample_blocks, resample_held, resample_live
from .samples import PcmFormat
from .track import MIN_SECONDS, Audio, Channel

__all__ = [
    "AUDIO_SUFFIXES", "MIN_SECONDS", "WHOLE_FILE", "Audio", "Channel", "PcmFormat", "held_band",
    "load_audio", "looks_like_audio", "open_audio", "open_pcm", "read_audio", "resample",
    "resample_blocks", "resample_held", "resample_live",
]  # fmt: skip
