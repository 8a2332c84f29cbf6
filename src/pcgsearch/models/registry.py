"""Every model family, by name. A search first tries them in this order."""

from pcgsearch.models import ann, bayes, cgp, forest, knn, logistic, svm
from pcgsearch.models.base import Family
from pcgsearch.models.networks import cnn, finetune, inception, lstm, resnet, waveform

FAMILIES: dict[str, Family] = {
    family.name: family
    for family in (
        logistic.LOGISTIC,
        svm.SVM,
        ann.ANN,
        cnn.CNN,
        finetune.FINETUNE,
        cgp.CGP,
        forest.FOREST,
        knn.KNN,
        bayes.BAYES,
        inception.INCEPTION,
        waveform.WAVEFORM_CNN,
        resnet.RESNET,
        lstm.LSTM,
        inception.INCEPTION_LSTM,
    )
}


def default_families() -> list[str]:
    """Those that are searched without being asked for."""
    return [name for name, family in FAMILIES.items() if family.share]
