import numpy as np
import pytest

from c_code import needs, share_above_zero
from pcgsearch.firmware.host import HostModel, host_compiler, to_int16
from pcgsearch.runtime.errors import InputError, PcgError

pytestmark = [pytest.mark.slow, needs("cc")]


def test_every_sample_arrives_once_whatever_the_chunk():
    model = HostModel(share_above_zero())
    samples = np.random.default_rng(0).choice([-0.5, 0.5, 0.9], 2002)[::2]
    for chunk in (None, 1, 7, 1001, 5000):
        label, probabilities = model.classify(samples, chunk)
        assert label == 1
        assert probabilities[1] == pytest.approx((samples > 0).mean())
    label, probabilities = model.classify(samples[:0])
    assert label == -1 and np.isnan(probabilities).all()


def test_loud_samples_are_clipped_and_do_not_wrap():
    assert to_int16(np.array([-1.5, -1, 0.25, 1])).tolist() == [-32768, -32768, 8192, 32767]


def test_faults_are_named(monkeypatch):
    with pytest.raises(PcgError, match="undeclared"):
        HostModel(share_above_zero(in_result="undeclared++;"))
    monkeypatch.setenv("CC", "no-such-compiler -O1")
    with pytest.raises(InputError, match="no-such-compiler is not on the PATH"):
        host_compiler()
