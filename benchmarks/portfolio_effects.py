"""What the shipped portfolio's table says of teachers, and of each family on the tiny encoders.

python benchmarks/portfolio_effects.py
"""

from collections import defaultdict

import numpy as np

from common import print_table
from pcgsearch.features.encoder_network import TINY
from pcgsearch.search.portfolio import read_table

TASKS = ("yaseen/all", "yaseen/few", "pascal/all", "pascal/few")  # that no encoder has heard


def scores_of(row):
    return np.array([row.scores[task] for task in TASKS])


def print_teachers(rows):
    """From pairs of pipelines that differ in nothing else."""
    pairs = defaultdict(dict)
    for row in rows:
        pairs[str(row.genes | {"teacher": None})][row.genes.get("teacher")] = scores_of(row)
    gains = [p["encoder"] - p["none"] for p in pairs.values() if {"encoder", "none"} <= p.keys()]
    margins = 1.96 * np.std(gains, axis=0, ddof=1) / np.sqrt(len(gains))
    cells = (f"{g:+.3f} ± {m:.3f}" for g, m in zip(np.mean(gains, axis=0), margins, strict=True))
    print_table(["gain from", *TASKS], [[f"a teacher, in {len(gains)} pairs", *cells]])


def print_families(rows):
    """Each family's best pipeline, by its mean over the tasks."""
    found = defaultdict(list)
    for row in rows:
        for encoder in set(TINY) & set(row.genes.values()):
            found[encoder, row.family].append(row)
    lines = []
    for names, own in sorted(found.items()):
        best = max(own, key=lambda row: scores_of(row).mean())
        scores = (f"{score:.3f}" for score in scores_of(best))
        lines.append([*names, len(own), *scores, f"{best.flash_bytes / 1000:.1f}"])
    print_table(["encoder", "family", "pipelines", *TASKS, "flash, kB"], lines)


if __name__ == "__main__":
    print_teachers(read_table().rows)
    print_families(read_table().rows)
