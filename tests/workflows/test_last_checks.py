"""The checks that end a search: their use of the test part, and being cut short."""

import shutil
from contextlib import contextmanager

import pytest

import pcgsearch as api
from commands import pcgsearch
from pcgsearch.data.dataset import Recording
from pcgsearch.evaluation.jobs import FewerGroupsJob, HoldOutJob
from pcgsearch.results.run import Run

pytestmark = pytest.mark.slow
QUICK = {"families": ["logistic"], "workers": 1, "heartbeat_check": False, "encoder": False}
QUICK |= {"trials": 2, "split": "source"}
LEFT_OUT = "on a source that was left out"


@pytest.fixture(scope="module")
def stopped(awkward_manifest, tmp_path_factory):
    """A search that ends abruptly while it fits without each source."""

    def die(*_):
        raise KeyboardInterrupt

    folder = tmp_path_factory.mktemp("stopped") / "run"
    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(HoldOutJob, "run", die)
        api.run_search(awkward_manifest, folder, **QUICK)
    return folder


@pytest.fixture
def run(stopped, tmp_path):
    return shutil.copytree(stopped, tmp_path / "run")


def purposes(folder):
    return [use.purpose for use in Run(folder).test_uses]


def test_a_search_that_dies_in_its_last_checks_says_what_is_missing(run, tmp_path):
    summary = api.open_run(run)
    assert not summary.finished and summary.front[-1].test_score is not None
    pcgsearch("report", run)
    shown = (
        pcgsearch("front", run).stdout,
        (run / "report.html").read_text("utf-8"),
        pcgsearch("export", run, "--out", tmp_path / "bundle").stdout,
        (tmp_path / "bundle/MODEL_CARD.md").read_text("utf-8"),
    )
    for text in shown:
        assert f"not finished, so it has no score {LEFT_OUT}" in " ".join(text.split())


@pytest.mark.parametrize("again", [{}, QUICK], ids=["no options", "the same options"])
def test_resuming_does_only_what_is_missing(run, awkward_manifest, tmp_path, again):
    before = Run(run)
    assert api.run_search(awkward_manifest, run, resume=True, **again).finished
    after = Run(run)
    assert after.trials == before.trials and after.final.costs == before.final.costs
    assert purposes(run) == ["search", "distortions", "sources left out"]
    card = api.load_model(api.export_bundle(run, tmp_path / "bundle")).card
    assert any(LEFT_OUT in title for title in card["other_scores"])
    assert not any("not finished" in note for note in card["notes"])


def test_resuming_with_other_options_searches_on(run, awkward_manifest):
    found = api.run_search(awkward_manifest, run, resume=True, trials=3, workers=1)
    assert found.finished and len(Run(run).trials) == 3


def test_resuming_a_finished_search_to_no_effect_leaves_the_test_part_alone(run, awkward_manifest):
    for _ in range(2):
        assert api.run_search(awkward_manifest, run, resume=True, workers=1).finished
        assert purposes(run) == ["search", "distortions", "sources left out"]


def test_a_search_reads_the_test_part_only_in_uses_that_it_counts(
    awkward_manifest, tmp_path, monkeypatch
):
    dataset, uses, reads = api.load_dataset(awkward_manifest), [None], []
    using, read = Run.using_test_part, Recording.read

    @contextmanager
    def watched_use(run, trials, purpose):
        uses.append(purpose)
        with using(run, trials, purpose) as recordings:
            yield recordings
        uses.pop()

    def watched_read(recording):
        reads.append((recording.name, uses[-1]))
        return read(recording)

    monkeypatch.setattr(Run, "using_test_part", watched_use)
    monkeypatch.setattr(Recording, "read", watched_read)
    found = api.run_search(dataset, tmp_path, **QUICK)
    test_part = {dataset.recordings[index].name for index in Run(tmp_path).test_part}
    readers = {purpose for name, purpose in reads if name in test_part}
    assert readers == set(purposes(tmp_path)) == {"search", "distortions", "sources left out"}
    assert found.times_test_scored == 3


def test_the_learning_curve_trains_on_fewer_groups_and_never_on_the_fold(
    run, awkward_manifest, monkeypatch
):
    jobs, compute = [], FewerGroupsJob.run
    monkeypatch.setattr(FewerGroupsJob, "run", lambda job, *a: jobs.append(job) or compute(job, *a))
    summary, done = api.run_search(awkward_manifest, run, resume=True, workers=1), Run(run)
    groups = [point["groups"] for point in summary.learning_curve]
    assert groups == pytest.approx([groups[-1] / 4, groups[-1] / 2, groups[-1]], abs=1)
    assert len({point["score"] for point in summary.learning_curve}) > 1
    assert summary.learning_curve[-1]["score"] == done.trials[summary.winner].cv_score
    assert len(jobs) == len(done.folds)
    for job in jobs:
        quarter, half = map(set, job.trainings)
        assert quarter < half < set(done.development) - set(job.fold)
    assert summary.patients_needed["0.1"]["normal"] > summary.patients_needed["0.2"]["normal"]
