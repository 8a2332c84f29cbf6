"""An ensemble as one .tflite file."""

import numpy as np
import pytest

from pcgsearch.evaluation.feature_cache import spread_windows
from pcgsearch.evaluation.jobs import RefitJob
from pcgsearch.export.ensemble import join_models
from pcgsearch.export.flatbuffer import operations
from pcgsearch.export.micro import verify_on_micro
from pcgsearch.export.quantise import quantise, weight_bytes
from pcgsearch.results.records import Trial
from pcgsearch.runtime.inference.band import missing_band
from pcgsearch.runtime.inference.decision import Decision
from pcgsearch.runtime.inference.network import LiteModel
from pcgsearch.spaces.spec import PipelineSpec
from workbench import Workbench, spec

pytestmark = pytest.mark.slow

EVEN = Decision.even(3)
SPECS = [
    spec("logistic", features=("mel",)),
    spec("svm", features=("mel",)),
    spec("forest", features=("mfcc",), frame_ms=64),
    spec("cnn", {"steps": 30}, features=("mel",)),
]


@pytest.fixture(scope="module")
def bench(simulated, tmp_path_factory):
    return Workbench(
        simulated, tmp_path_factory.mktemp("run"), encoder=False, heartbeat_check=False
    )


@pytest.fixture(scope="module")
def members(bench):
    candidates = map(bench.candidate, SPECS)
    return [one.export(one.fit(bench.run.development))[0] for one in candidates]


@pytest.fixture(scope="module")
def windows(bench):
    return spread_windows(bench.corpus(SPECS[0]), SPECS[0].front_end.window_samples, 24)


def outputs(model, windows):
    return np.array([model.run(window) for window in windows])


def test_a_refitted_ensemble_gives_the_mean_of_its_members(bench, members, windows):
    job = RefitJob(Trial(spec=PipelineSpec.ensemble(SPECS)), EVEN)
    refit, content = job.run(bench.cache, (bench.problem, bench.corpus(SPECS[0])))
    expected = np.mean([outputs(member, windows) for member in members], axis=0)
    np.testing.assert_allclose(
        outputs(LiteModel(content, refit.info), windows), expected, atol=1e-5
    )


def test_a_common_front_end_is_computed_once(members):
    def front_end_ops(*models):
        joined = join_models(models, [True] * len(models), EVEN)
        return sum(out[0].name.startswith(b"front_end/") for *_, out in operations(joined.content))

    logistic, svm, forest, _ = members
    assert front_end_ops(logistic) > 10
    assert front_end_ops(logistic, svm) < front_end_ops(logistic) + 5  # their own standardisation
    assert front_end_ops(logistic, forest) > front_end_ops(logistic) + 10


def test_int8_touches_only_the_members_that_stand_it(members, windows):
    joined = join_models(members, [False, False, False, True], EVEN)
    small = quantise(joined, windows)
    assert weight_bytes(joined.content) == weight_bytes(members[-1].content)
    assert weight_bytes(small.content) < weight_bytes(joined.content) / 3
    np.testing.assert_allclose(outputs(small, windows), outputs(joined, windows), atol=0.03)


def test_it_runs_on_tflite_micro(members, windows):
    pytest.importorskip("tflite_micro")
    chosen = [members[0], members[-1]]
    arena = verify_on_micro(join_models(chosen, [False, True], EVEN), windows)
    assert arena < sum(verify_on_micro(member, windows) for member in chosen)


def test_members_must_read_the_same_window():
    with pytest.raises(ValueError, match="sample_rate and window_s"):
        PipelineSpec.ensemble([spec(), spec(window_s=2)])


def test_a_low_sample_rate_is_judged_by_the_bands_that_the_members_read(members):
    def missing(*bands):
        ensemble = PipelineSpec.ensemble([spec(fmax=fmax) for fmax in bands])
        return missing_band(600, 300, members[0].info, {"spec": ensemble.model_dump(mode="json")})

    assert missing(250, 250) is None
    assert not missing(250, 500).most and missing(500, 1000).most
