import numpy as np
import pytest
import soundfile

from pcgsearch.data.loading import load_dataset
from pcgsearch.runtime.errors import InputError

TONES = 0.4 * np.sin(2 * np.pi * np.outer(np.arange(2000) / 2000, [30, 200]))


def pitch(recording):
    return np.abs(np.fft.rfft(recording.load(1000))).argmax()


def test_unlike_channels_are_reported_once_and_one_can_be_chosen(tmp_path):
    for name in ("x", "y"):
        (tmp_path / name).mkdir()
        soundfile.write(tmp_path / name / "a.wav", TONES, 2000)
    (warning,) = (text for text in load_dataset(tmp_path).warnings if "--channel" in text)
    assert "x/a.wav" in warning and "y/a.wav" in warning
    for channel, expected in ((1, 30), ("2", 200)):
        dataset = load_dataset(tmp_path, channel=channel)
        assert [pitch(recording) for recording in dataset.recordings] == [expected] * 2
        assert dataset.options == {"channel": int(channel)}
        assert not any("--channel" in text for text in dataset.warnings)
    for channel, message in ((0, "counts from 1"), (3, "no channel 3")):
        with pytest.raises(InputError, match=message):
            load_dataset(tmp_path, channel=channel)


@pytest.mark.parametrize("suffix", [None, "", ".hea", ".dat"])
def test_a_wfdb_record_is_one_recording_and_its_pcg_is_read(lay_out, suffix):
    header = "r 2 2000 2000\nr.dat 16 1000 16 0 0 0 0 ECG\nr.dat 16 1000 16 0 0 0 0 PCG\n"
    tables = {"x/r.hea": header, "y/r.hea": header}
    if suffix is not None:
        tables["list.csv"] = f"record,label\nx/r{suffix},x\ny/r{suffix},y"
    folder = lay_out([], tables)
    for name in ("x", "y"):
        (TONES * 2**15).astype("<i2").tofile(folder / name / "r.dat")
    dataset = load_dataset(folder)
    assert [(r.label, pitch(r)) for r in dataset.recordings] == [("x", 200), ("y", 200)]
    assert dataset.unused == ()
    assert pitch(load_dataset(folder, channel="ECG").recordings[0]) == 30
