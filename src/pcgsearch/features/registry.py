"""Every feature, by name."""

from pcgsearch.features import cepstral, decompositions, encoder, harmonic, spectral, temporal
from pcgsearch.features.base import Feature

FEATURES: dict[str, Feature] = {
    feature.name: feature
    for feature in (
        cepstral.MFCC,
        cepstral.MEL,
        spectral.SPECTRAL,
        spectral.SPECTROGRAM,
        spectral.CONTRAST,
        harmonic.CHROMA,
        harmonic.TONNETZ,
        harmonic.THD,
        temporal.RMS,
        temporal.ENERGY,
        temporal.POWER,
        temporal.ZERO_CROSSINGS,
        temporal.SKEWNESS,
        temporal.KURTOSIS,
        decompositions.DWT,
        decompositions.HILBERT_HUANG,
        *encoder.ENCODERS,
    )
}
