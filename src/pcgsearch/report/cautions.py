"""Sorts what a run was warned of: some of it undermines the score, and must stay in sight."""

from pcgsearch.results.run import Run

_RANDOM_FOLDS = (
    "The folds are random: patients and near-copies fall on both sides, so the cross-validated "
    "scores are higher than on new patients."
)


def sorted_cautions(run: Run) -> tuple[list[str], list[str]]:
    """Those that undermine the score, and the rest."""
    told = [*run.record.data.warnings, *run.record.notes]
    grave: list[str] = [notice for notice in told if notice.severity == "grave"]
    if run.record.options.split == "random":
        grave.append(_RANDOM_FOLDS)
    return grave, [notice for notice in told if notice.severity != "grave"]
