"""Log-mel bands and their cepstrum."""

from functools import lru_cache

import numpy as np
from scipy.fft import dct

from pcgsearch.features.analysis import Analysis, band_bins, project
from pcgsearch.features.backend import Tensor, tf
from pcgsearch.features.base import Feature
from pcgsearch.features.settings import FrontEnd

DECIBELS_PER_NEPER = 10 / np.log(10)


@lru_cache(maxsize=64)
def mel_weights(settings: FrontEnd) -> np.ndarray:
    """(bins, mels). Filters so narrow that they fall between two bins are left out."""
    import warnings

    from librosa.filters import mel

    low, high = settings.band
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        weights = mel(
            sr=settings.sample_rate,
            n_fft=settings.fft_samples,
            n_mels=settings.n_mels,
            fmin=low,
            fmax=high,
        )[:, band_bins(settings)]
    return weights[weights.max(axis=1) > 0].T


def _mel_count(settings: FrontEnd) -> int:
    return mel_weights(settings).shape[1]


def _log_bands(analysis: Analysis, bands: list[int] | None = None) -> Tensor:
    # Slaney's filters have unit area in Hz, which would put quiet bands under the floor.
    weights = mel_weights(analysis.settings)
    floor = analysis.settings.conditioning.floor * float(weights.max())
    return tf.math.log(analysis.filter_bank(weights, bands) + floor)


def _mfcc(analysis: Analysis, orders: list[int] | None = None) -> Tensor:
    settings = analysis.settings
    basis = dct(np.eye(_mel_count(settings)), norm="ortho", axis=1)[:, : settings.n_mfcc]
    if orders is not None:
        basis = basis[:, orders]
    return project(_log_bands(analysis), basis * DECIBELS_PER_NEPER)


# In nepers: models standardise their inputs, so a scale to decibels would only cost time.
MEL = Feature(
    "mel",
    channels=lambda settings: [f"mel{band}" for band in range(_mel_count(settings))],
    compute=_log_bands,
    compute_some=_log_bands,
)
MFCC = Feature(
    "mfcc",
    channels=lambda s: [f"mfcc{order}" for order in range(min(s.n_mfcc, _mel_count(s)))],
    compute=_mfcc,
    compute_some=_mfcc,
)
