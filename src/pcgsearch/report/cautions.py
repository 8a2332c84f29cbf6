"""Sorts what a run was warned of: some of it undermines the score, and must stay in sight."""

import re

from pcgsearch.results.run import Run

# A run stores its warnings as sentences, so these are words of the audit and of the search's notes.
_UNDERMINING = re.compile(
    "predicts the label: |^No patient ids|^Near-copies have different labels"
    r"|^Fewer than \d+ independent groups|^Too little of this data|Too few abnormal cases"
    "|(is|are) read as (a class|classes|separate classes)|check that they are your labels"
)
_RANDOM_FOLDS = (
    "The folds are random: patients and near-copies fall on both sides, so the cross-validated "
    "scores are higher than on new patients."
)


def sorted_cautions(run: Run) -> tuple[list[str], list[str]]:
    """Those that undermine the score, and the rest."""
    told = [*run.record.data.warnings, *run.record.notes]
    grave = [text for text in told if _UNDERMINING.search(text)]
    grave += [_RANDOM_FOLDS] * (run.record.options.split == "random")
    return grave, [text for text in told if text not in grave]
