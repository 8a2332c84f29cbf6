"""Murmur detectors searched on CirCor, with and without --robust, on other stethoscopes.

python benchmarks/transfer.py DATA --out DIR    # results already in DIR are reused
"""

from itertools import product
from pathlib import Path

import numpy as np
from sklearn.metrics import balanced_accuracy_score, roc_auc_score

from common import arguments, print_table, searched, spread
from pcgsearch.data.loading import load_dataset
from pcgsearch.evaluation.exported import predict_recordings
from pcgsearch.results.front import front_of
from pcgsearch.workflows.search.measuring import stored_model

# Folder, source, the labels that count as a murmur, and the normal one.
OTHERS = {
    "PASCAL B": ("pascal", None, ("murmur",), "normal"),
    "Yaseen": ("yaseen", None, ("AS", "MR", "MS", "MVP"), "N"),
    "PhysioNet a": ("physionet2016", "training-a", ("abnormal",), "normal"),
    "PhysioNet c": ("physionet2016", "training-c", ("abnormal",), "normal"),
}


def transfer(model, dataset, source, murmurs, normal):
    """AUC of Present, balanced accuracy of flagging whatever is not called Absent, and the share
    that got no label and so counts in neither."""
    wanted = [
        r.label in (*murmurs, normal) and source in (None, r.source) for r in dataset.recordings
    ]
    (predictions,) = predict_recordings(dataset, np.flatnonzero(wanted), [model])
    rows = np.flatnonzero(np.isfinite(predictions[:, 0]))
    truth = [dataset.recordings[row].label != normal for row in rows]
    weighted = model.info.decision.weigh(predictions[rows])
    flagged = weighted.argmax(axis=1) != model.classes.index("Absent")
    present = weighted[:, model.classes.index("Present")]
    refused = 1 - len(rows) / sum(wanted)
    return roc_auc_score(truth, present), balanced_accuracy_score(truth, flagged), refused


def main():
    parser = arguments(__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--budget", type=float, default=120, help="seconds")
    options = parser.parse_args()
    datasets = {name: load_dataset(options.data / name) for name, *_ in OTHERS.values()}
    options.out.mkdir(exist_ok=True)
    results = {}
    for flags, seed in product([(), ("--robust",)], options.seeds):
        out = options.out / f"transfer{'-robust' * len(flags)}-{seed}"
        settings = ("--budget", options.budget, "--seed", seed, *flags)
        run, _ = searched(options.data / "circor2022", out, *settings)
        winner = front_of(run).winner
        model = stored_model(run, winner.trial.number)
        row = [transfer(model, datasets[name], *rest) for name, *rest in OTHERS.values()]
        results.setdefault(" ".join(flags) or "default", []).append(row)
        print(
            out.name, winner.trial.family, winner.test_score, np.round(row, 3).tolist(), flush=True
        )
    for column, title in enumerate(["AUC", "balanced accuracy", "refused"]):
        rows = [
            [kind, *(spread(one, 2) for one in np.array(found)[..., column].T)]
            for kind, found in results.items()
        ]
        print_table([title, *OTHERS], rows)


if __name__ == "__main__":
    main()
