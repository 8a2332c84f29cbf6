"""Models that a user would build by hand."""

import numpy as np
from scipy.special import softmax
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from pcgsearch.spaces.spec import PipelineSpec

BANDS = {"features": ("mel",), "center": True, "frame_ms": 64}
SMALL = {"width": 8, "dropout": 0.0, "learning_rate": 0.01}
RIVALS = {
    "plain CNN": PipelineSpec(
        front_end=BANDS | {"window_s": 2.56, "hop_ms": 32, "n_mels": 24},
        family="cnn",
        params={"steps": 800},
    ),
    "hand-built": PipelineSpec(
        front_end=BANDS
        | {"sample_rate": 1000, "frame_ms": 32, "hop_ms": 32, "fmin": 25, "fmax": 250, "n_mels": 8},
        family="cnn",
        params=SMALL | {"steps": 2500},
    ),
    "hand-built, lean": PipelineSpec(
        front_end=BANDS | {"sample_rate": 500, "hop_ms": 64, "fmin": 25, "fmax": 220, "n_mels": 6},
        family="cnn",
        params=SMALL | {"steps": 4000, "kernel": 3},
    ),
}


def fit_svm(features, labels):
    """Returns its `predict_proba`."""
    scaler = StandardScaler().fit(features)
    svc = SVC(C=3, class_weight="balanced").fit(scaler.transform(features), labels)

    def predict(rows):
        margins = svc.decision_function(scaler.transform(rows))
        return softmax(np.c_[-margins, margins] if margins.ndim == 1 else margins, axis=1)

    return predict
