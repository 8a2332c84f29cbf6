import numpy as np
import pytest

from audio_files import CLEAN, RATE, encode
from pcgsearch.runtime.audio import open_audio, read_audio, track
from pcgsearch.runtime.audio.wfdb import samples_file
from pcgsearch.runtime.errors import InputError

ECG = 0.9 * np.sin(2 * np.pi * 2 * np.arange(RATE) / RATE)


def packed_212(values):
    first, second = (values.reshape(-1, 2) & 0xFFF).T
    return np.c_[first & 255, first >> 8 | second >> 8 << 4, second & 255].astype(np.uint8)


STORAGES = {
    16: (16, lambda values: values.astype("<i2")),
    61: (16, lambda values: values.astype(">i2")),
    160: (16, lambda values: (values + 2**15).astype("<u2")),
    80: (8, lambda values: (values + 2**7).astype("u1")),
    24: (24, lambda values: values.astype("<i4").view("u1").reshape(-1, 4)[:, :3]),
    32: (32, lambda values: values.astype("<i4")),
    212: (12, packed_212),
}


def write_record(folder, storage=16, names=("ECG", "PCG", "Resp")):
    bits, pack = STORAGES[storage]
    values = np.round(np.c_[ECG, CLEAN, 0 * ECG] * 2 ** (bits - 1)).astype(np.int64).ravel()
    (folder / "r.dat").write_bytes(pack(values).tobytes())
    signals = "".join(f"r.dat {storage} 1000(0)/mV {bits} 0 0 0 0 {name}\n" for name in names)
    (folder / "r.hea").write_text(f"# A note\nr 3 {RATE} {RATE}\n{signals}")
    return folder / "r.hea"


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("name", ["r.hea", "r.dat"])
def test_the_signal_named_pcg_is_read(tmp_path, monkeypatch, storage, name):
    monkeypatch.setattr(track, "BLOCK_SAMPLES", 1001)
    write_record(tmp_path, storage)
    audio = open_audio(tmp_path / name)
    assert (audio.rate, audio.warnings) == (RATE, ())
    np.testing.assert_allclose(
        audio.joined(), CLEAN, atol=max(2.0 ** (1 - STORAGES[storage][0]), 1e-6)
    )
    assert samples_file(tmp_path / name) == tmp_path / "r.dat"


def test_with_no_such_name_the_user_chooses(tmp_path):
    header = write_record(tmp_path, names=("lead II", "mic 1", "belt"))
    with pytest.raises(InputError, match=r"2 \(mic 1\).*--channel"):
        read_audio(header)
    with pytest.raises(InputError, match="no signal named PCG; give"):
        read_audio(header, "PCG")
    for channel in ("MIC 1", 2, "2"):
        np.testing.assert_allclose(read_audio(header, channel)[0], CLEAN, atol=1e-4)


def test_a_signal_may_lie_in_a_wav_file_or_be_sampled_faster(tmp_path):
    (tmp_path / "r.wav").write_bytes(encode())
    (tmp_path / "r.hea").write_text(f"r 1 {RATE // 2}\nr.wav 16x2+44 1 16 0 0 0 0 PCG\n")
    samples, rate = read_audio(tmp_path / "r.hea")
    assert rate == RATE
    np.testing.assert_array_equal(samples, read_audio(tmp_path / "r.wav")[0])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_header_may_have_been_saved_by_a_windows_editor(tmp_path, encoding):
    header = write_record(tmp_path)
    header.write_text(header.read_text(), encoding)
    np.testing.assert_allclose(read_audio(header)[0], CLEAN, atol=1e-4)


def test_a_truncated_record_is_mentioned(tmp_path):
    header = write_record(tmp_path)
    (tmp_path / "r.dat").write_bytes((tmp_path / "r.dat").read_bytes()[: 3 * RATE + 1])
    assert "only 0.5 s of the 1.0 s" in open_audio(header).warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("r 1 2000\ngone.dat 16 1 16 0 0 0 0 PCG", "gone.dat, which is missing"),
        ("r 1 2000\n../r.dat 16 1 16 0 0 0 0 PCG", "not a valid"),
        ("r 1 2000\nr.dat 311 1 16 0 0 0 0 PCG", "format 311"),
        ("r 1 2000\nr.dat 16 1 16 0 0 0 0 ECG", "no signal named PCG"),
        ("r/2 1 2000\nr_1 100\nr_2 100", "segments"),
        ("", "not a valid"),
    ],
)
def test_a_bad_record_is_explained(tmp_path, text, cause):
    header = write_record(tmp_path)
    header.write_text(text)
    with pytest.raises(InputError, match=cause):
        read_audio(header)


@pytest.mark.parametrize("fields", ["200(2048)/mV 12 0", "200/mV 12 2048"])
def test_missing_samples_lie_on_the_baseline(tmp_path, fields):
    values = np.round(CLEAN * 2047 + 2048).astype("<i2")
    values[100:200] = -32768
    (tmp_path / "r.dat").write_bytes(values.tobytes())
    (tmp_path / "r.hea").write_text(f"r 1 {RATE} {RATE}\nr.dat 16 {fields} 0 0 0 PCG\n")
    expected = np.where(values < 0, 0, CLEAN)
    np.testing.assert_allclose(
        read_audio(tmp_path / "r.hea")[0], expected - expected.mean(), atol=1e-3
    )
