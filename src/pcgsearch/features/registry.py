"""Every feature, by name."""

from pcgsearch.features import cepstral
from pcgsearch.features.base import Feature

FEATURES: dict[str, Feature] = {
    feature.name: feature
    for feature in (
        cepstral.MFCC,
        cepstral.MEL,
    )
}
