"""The heartbeat checks, on sets of hearts and kinds of real sound that none was trained on.

    python benchmarks/heartbeat_checks.py [DATA] [--share /usr/share]

DATA holds yaseen/ and pascal/. The other sounds are in Debian's asterisk-core-sounds-en-wav,
asterisk-moh-opsound-wav, codec2-examples, minetest-data, pocketsphinx-testdata and
tuxpaint-stamps-default.
"""

from pathlib import Path

import numpy as np

from common import arguments, print_table
from pcgsearch.data.loading import load_dataset
from pcgsearch.pretrained import large_check, tiny_check
from pcgsearch.runtime.audio import load_audio, resample
from pcgsearch.runtime.inference.heartbeat import RATE
from pcgsearch.runtime.signal.silence import without_silence
from pcgsearch.runtime.signal.windows import window_starts

KINDS = {
    "speech": (
        "asterisk/sounds/**/demo-*.wav",
        "codec2/wav/*.wav",
        "pocketsphinx/**/*.wav",
        "tuxpaint/stamps/household/**/*_desc*.ogg",
    ),
    "music": ("asterisk/moh/*.wav", "tuxpaint/stamps/hobbies/music/**/*.ogg"),
    "household, fire and water": (
        "tuxpaint/stamps/household/**/*.ogg",
        "games/minetest/**/env_*.ogg",
        "games/minetest/**/fire_*.ogg",
    ),
    "animals": ("tuxpaint/stamps/animals/**/*.ogg",),
}
HANDLING = ("doors_", "default_chest", "default_dig", "default_place", "default_tool")
SHORTEST_SECONDS, CLIP_SECONDS, CLIPS_PER_KIND = 1, 10, 100
TINY_RATES = (1000, 500)


def clips_of(kind, share):
    """As many from each pattern, where it has enough."""
    rng, clips = np.random.default_rng(0), []
    for pattern in KINDS[kind]:
        # Tux Paint keeps spoken descriptions beside its sound effects.
        paths = [
            p for p in sorted(share.glob(pattern)) if kind == "speech" or "_desc" not in p.name
        ]
        found, step = [], CLIP_SECONDS * RATE
        for samples in (load_audio(path, RATE) for path in paths):
            found += [samples[start : start + step] for start in range(0, len(samples), step)]
        found = [clip for clip in found if len(clip) >= SHORTEST_SECONDS * RATE]
        chosen = rng.permutation(len(found))[: CLIPS_PER_KIND // len(KINDS[kind])]
        clips += [found[index] for index in chosen]
    return clips


def handling(share):
    """Single knocks, scrapes and latches are too short, so each clip has some at random times."""
    paths = [p for name in HANDLING for p in sorted(share.glob(f"games/minetest/**/{name}*.ogg"))]
    rng, sounds = np.random.default_rng(0), [load_audio(path, RATE) for path in paths]
    clips = rng.normal(0, 1e-3, (CLIPS_PER_KIND // 2, CLIP_SECONDS * RATE))
    for clip in clips:
        for index in rng.integers(len(sounds), size=rng.integers(4, 25)):
            place = clip[rng.integers(len(clip)) :][: len(sounds[index])]
            place += sounds[index][: len(place)]
    return list(clips)


def refusals(recordings):
    """By the large check and by each tiny one, with windows of 3 s."""
    for rate, check in [(RATE, large_check()), *((rate, tiny_check(rate)) for rate in TINY_RATES)]:
        refused = 0
        for recording in recordings:
            samples = resample(without_silence(recording, RATE), RATE, rate)
            starts = window_starts(len(samples), 3 * rate, 3 * rate)
            refused += all(check.margin(samples[s : s + 3 * rate], rate) <= 0 for s in starts)
        yield f"{refused / len(recordings):.1%}"


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--share", type=Path, default=Path("/usr/share"))
    options = parser.parse_args()
    sets = {
        name: [load_audio(r.path, RATE) for r in load_dataset(options.data / name).recordings]
        for name in ("yaseen", "pascal")
    }
    others = {kind: clips_of(kind, options.share) for kind in KINDS}
    others["handling"] = handling(options.share)
    sets |= others | {"all other sounds": [clip for clips in others.values() for clip in clips]}
    head = ["refused", "recordings", "large", *(f"tiny, {rate} Hz" for rate in TINY_RATES)]
    print_table(head, [[name, len(found), *refusals(found)] for name, found in sets.items()])
