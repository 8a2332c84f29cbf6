import io

import numpy as np
import pytest

from audio_files import chord
from pcgsearch.runtime.audio import open_audio
from pcgsearch.runtime.audio.text import holds_samples
from pcgsearch.runtime.errors import InputError

RATE = 4000
COUNTS = np.rint(2048 + 1000 * chord(RATE, 2)).astype(int)


def lines(line, header=""):
    return header + "".join(line(n, value) + "\r\n" for n, value in enumerate(COUNTS))


TIMED = {
    "seconds": lines(lambda n, v: f"{n / RATE:.5f},{v}"),
    "milliseconds": lines(lambda n, v: f"{n / 4}\t{v}", "t\tadc\n"),
    "micros(), with jitter": lines(lambda n, v: f"{81234 + 250 * n + n * n % 9} {v}", "us adc\n"),
    "beside an ECG": lines(lambda n, v: f"{n / RATE},{n % 70 * 9},{v}", "time,ecg,PCG_mV\n"),
    "millis(), which repeats": lines(lambda n, v: f"{n // 4}, {v}", "millis, value\n"),
    "decimal commas": lines(
        lambda n, v: f"{n / RATE:.5f};{v / 4096}".replace(".", ","), "Zeit;U\n"
    ),
    "a count, the value, the time": lines(lambda n, v: f"{n},{v},{n / RATE}", ",pcg,time\n"),
    "savetxt": lines(lambda n, v: f"{n / RATE:.18e} {v:.18e}"),
    "a serial monitor": lines(lambda n, v: f"10:59:{7 + n // 4 / 1000:06.3f} -> pcg:{v}"),
    "a monitor's batches": lines(lambda n, v: f"10:59:{7 + n // 128 * 0.032:06.3f} -> {v}"),
    "a local date, a unit": lines(lambda n, v: f"01/03/2026 10:00:{n / RATE:09.6f},{v} mV"),
    "minutes": lines(lambda n, v: f"0:{n / RATE:08.5f},{v}"),
    "JSON lines": lines(lambda n, v: f'{{"t": {n / RATE}, "adc": {v}}}'),
    "dates, quoted": lines(lambda n, v: f'"2026-03-01 10:00:{n / RATE:09.6f}","{v}"'),
}
UNTIMED = {
    "one column": lines(lambda n, v: str(v)),
    "one column with decimal commas": lines(lambda n, v: f"{v / 4096 - 0.5:.6f}".replace(".", ",")),
    "volts with decimal commas": lines(lambda n, v: f"{v / 1000:g}".replace(".", ",")),
    "the same, between 2 and 3": lines(lambda n, v: f"{2 + v / 10_000:g}".replace(".", ",")),
    "a constant mark": lines(lambda n, v: f"2,{v - COUNTS.min()}"),
    "a mark that changes": lines(lambda n, v: f"{2 + n // 500 % 3},{v}"),
    "signed, printed as unsigned": lines(lambda n, v: str((v - 2048) % 65_536)),
    "a count": lines(lambda n, v: f"{n},{v}", "sample,value\n"),
    "one row": ",".join(map(str, COUNTS)),
    "a list": str(COUNTS.tolist()),
    "a last number cut short": lines(lambda n, v: str(v)) + "20",
}


def read(text, encoding="utf-8", **options):
    return open_audio(io.BytesIO(text.encode(encoding)), **options)


def assert_right(audio):
    assert (audio.rate, audio.warnings) == (RATE, ())
    assert np.corrcoef(audio.joined(), COUNTS)[0, 1] > 0.99999 and abs(audio.joined()).max() <= 1


@pytest.mark.parametrize("form", TIMED)
def test_the_rate_comes_from_the_times(form):
    assert_right(read(TIMED[form]))
    assert_right(read(TIMED[form], "utf-16"))


def test_a_log_may_begin_with_the_zero_byte_of_a_board_that_was_reset():
    assert_right(read("\0\r\n" + TIMED["seconds"]))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-32"])
def test_a_log_may_be_padded_with_zeros(encoding):
    assert_right(read(TIMED["seconds"] + "\0" * 5000, encoding))


def test_the_option_gives_way_only_to_times_of_a_certain_unit():
    assert_right(read(lines(lambda n, v: f"{8 * n},{v}", "ticks,adc\n"), rate=RATE))
    audio = read(TIMED["seconds"], rate=8000)
    assert audio.rate == RATE and "in place of --rate" in audio.warnings[0]


def test_a_unit_of_time_that_was_guessed_is_named():
    audio = read(lines(lambda n, v: f"{81234 + 250 * n} {v}", "boot ok\n"))
    assert audio.rate == RATE and "name no unit" in audio.warnings[0]


@pytest.mark.parametrize("form", UNTIMED)
def test_without_times_the_rate_is_asked_for(form):
    with pytest.raises(InputError, match="--rate"):
        read(UNTIMED[form])
    assert_right(read(UNTIMED[form], rate=RATE))


def test_a_pause_and_a_garbled_line_are_reported_and_leave_the_rate():
    audio = read(lines(lambda n, v: f"{n / RATE + 9 * (n > 3000)},{v if n != 50 else '#!'}"))
    assert audio.rate == RATE and ["jump" in w for w in audio.warnings] == [True, False]


@pytest.mark.parametrize(
    "line",
    [
        lambda n, v: f"r{n}.wav,{v}",
        lambda n, v: f"{n},{n % 3}",
        lambda n, v: f"{n * 0.21:.2f}\t{n * 0.21 + 0.2:.2f}\t{n % 4}",
        lambda n, v: ",".join([str(v)] * 13),
    ],
)
def test_other_tables_of_numbers_are_not_samples(line):
    assert not holds_samples(lines(line).encode()[:30_000])


def test_a_channel_is_counted_among_all_signals_though_one_is_named():
    assert_right(read(TIMED["beside an ECG"], channel=2))
    other = read(TIMED["beside an ECG"], channel=1).joined()
    assert np.corrcoef(other, np.arange(len(COUNTS)) % 70)[0, 1] > 0.99999


def test_a_jump_from_rail_to_rail_is_not_taken_for_a_wrap():
    counts = 16 * COUNTS
    counts[1000:1002] = 0, 65_535
    samples = read("".join(f"{value}\n" for value in counts), rate=RATE).joined()
    assert np.corrcoef(samples, counts)[0, 1] > 0.99999
