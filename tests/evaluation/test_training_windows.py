"""Training for the score within sources."""

from dataclasses import replace

import numpy as np
import pytest
import soundfile

from pcgsearch.data.loading import load_dataset
from pcgsearch.data.simulate import simulate_recording
from pcgsearch.evaluation.training_windows import training_rows, training_targets
from pcgsearch.scoring.metrics import WITHIN_SOURCE
from workbench import Workbench, spec

COUNTS = {("clinic", "normal"): 8, ("clinic", "systolic"): 40, ("school", "normal"): 40}
COUNTS |= {("school", "systolic"): 8, ("ward", "systolic"): 10}


@pytest.fixture(scope="module")
def confounded(tmp_path_factory):
    """The clinic has most of the murmurs, and a tone that the school lacks."""
    folder, rng = tmp_path_factory.mktemp("confounded"), np.random.default_rng(0)
    lines = ["path,label,patient,source"]
    for (source, label), count in COUNTS.items():
        for number in range(count):
            samples = simulate_recording(rng, label, seconds=3.0, sample_rate=2000)
            tone = np.sin(2 * np.pi * 900 * np.arange(len(samples)) / 2000)
            name = f"{source}-{label}-{number}"
            soundfile.write(
                folder / f"{name}.wav", samples + 0.02 * tone * (source != "school"), 2000
            )
            lines.append(f"{name}.wav,{label},{name},{source}")
    (folder / "manifest.csv").write_text("\n".join(lines))
    return load_dataset(folder / "manifest.csv")


def test_the_default_metric_follows_the_audit_and_says_so(confounded, tmp_path_factory):
    def record(dataset, **options):
        return Workbench(dataset, tmp_path_factory.mktemp("run"), **options).run.record

    chosen = record(confounded)
    assert chosen.options.metric == WITHIN_SOURCE
    assert any("--metric balanced_accuracy" in note for note in chosen.notes)
    assert record(confounded, metric="balanced_accuracy").options.metric == "balanced_accuracy"
    apart = tuple(
        replace(r, source="shared" if i in (0, 1, 20) else r.label)
        for i, r in enumerate(confounded.recordings)
    )
    hopeless = record(replace(confounded, recordings=apart))
    assert hopeless.options.metric == "balanced_accuracy" and "Too little" in hopeless.notes[0]
    mixed = tuple(replace(r, source="ab"[i % 2]) for i, r in enumerate(confounded.recordings))
    assert record(replace(confounded, recordings=mixed)).options.metric == "balanced_accuracy"


def test_each_sources_classes_weigh_the_same_in_training(confounded, tmp_path):
    bench = Workbench(confounded, tmp_path)
    labels, owners = bench.scorer.labels, np.repeat(bench.run.development, 2)[1:]
    owners = owners[training_rows(bench.problem, spec(), owners, bench.run.development)]
    totals = np.zeros((3, 2))
    np.add.at(
        totals,
        (labels.source[owners], labels.label[owners]),
        training_targets(bench.scorer, owners)[1],
    )
    np.testing.assert_allclose(totals[:, 0], totals[:, 1])
    assert totals[:2].all() and not totals[2].any()


@pytest.mark.parametrize("selection", [{}, {"method": "mrmr", "keep": 4}], ids=["all", "mrmr"])
def test_a_model_trained_so_does_not_answer_by_the_source(confounded, tmp_path_factory, selection):
    def lean_on_source(metric):
        bench = Workbench(
            confounded, tmp_path_factory.mktemp("run"), metric=metric, test_fraction=0
        )
        murmur = bench.evaluate(spec(features=("mel",), selection=selection)).predictions[:, 1]
        label, source = bench.scorer.labels.label, bench.scorer.labels.source
        means = [[murmur[(label == c) & (source == s)].mean() for c in (0, 1)] for s in (0, 1)]
        return abs(np.subtract(*means).mean())

    assert lean_on_source(WITHIN_SOURCE) < lean_on_source("balanced_accuracy") / 2
