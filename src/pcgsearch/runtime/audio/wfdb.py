"""Reads one signal of a WFDB record, PhysioNet's format: a .hea text and files of samples."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..decoding import decode_text
from ..errors import InputError
from ..notices import Notice
from .containers import known_other_kind
from .mixing import channel_index
from .samples import scaled_track, signed_integers
from .track import Channel, Track, Warnings, block_frames, cut_short

_BITS = {16: 16, 24: 24, 32: 32, 61: 16, 80: 8, 160: 16, 212: 12}  # by storage format
_STORAGE = re.compile(r"(\d+)(?:x(\d+))?(?::\d+)?(?:\+(\d+))?")
_HEART_SOUND = re.compile(r"pcg|phono|heart.?sound", re.IGNORECASE)
_OTHER_SIGNAL = re.compile(r"e[ckem]g|ppg|pleth|resp|abp|^(ml)?i+$|^av[rlf]$|^v\d$", re.IGNORECASE)
_MISSING = Notice("missing_samples", "some samples are marked as missing, and were read as zeros")


@dataclass(frozen=True)
class Signal:
    name: str
    file: str
    storage: int
    per_frame: int  # samples
    offset: int  # bytes before the first sample
    resolution: int  # bits, or 0 if not given
    baseline: int  # the value that stands for zero


@dataclass(frozen=True)
class Record:
    header: Path
    frame_rate: float
    frames: int  # 0 if not given
    signals: list[Signal]


def find_record(path: Path) -> Record | None:
    """The record of a .hea file, or of a .dat file that has one beside it."""
    if path.suffix.lower() == ".hea":
        return _parse(path)
    headers = [path.with_suffix(suffix) for suffix in (".hea", ".HEA")]
    header = next(filter(Path.is_file, headers), None) if path.suffix.lower() == ".dat" else None
    return _parse(header) if header else None


def samples_file(path: Path, channel: Channel = None) -> Path:
    """The file whose bytes are decoded for `path`: itself, unless it is of a WFDB record."""
    record = find_record(path)
    return path.with_name(record.signals[_choose(record, channel)[0]].file) if record else path


def open_track(record: Record, channel: Channel) -> Track:
    index, about_choice = _choose(record, channel)
    warnings = Warnings(*about_choice)
    signal = record.signals[index]
    path = record.header.with_name(signal.file)
    if not path.is_file():
        raise InputError(f"its samples are in {signal.file}, which is missing")
    with path.open("rb") as file:
        head = file.read(1024)
    if cause := known_other_kind(head[signal.offset :]):
        raise InputError(f"its samples are in {signal.file}, which {cause}")
    if signal.storage not in _BITS:
        raise InputError(
            f"WFDB storage format {signal.storage} is not supported; convert the record with "
            "wfdb.rdsamp and soundfile.write"
        )
    bits, rate = _BITS[signal.storage], round(record.frame_rate * signal.per_frame)
    # The signals of one file are interleaved.
    widths = [other.per_frame if other.file == signal.file else 0 for other in record.signals]
    start, width = sum(widths[:index]), sum(widths)
    # No sample lies near a baseline that the format cannot hold.
    baseline = signal.baseline if abs(signal.baseline) < 2 ** (bits - 1) else 0

    def integers() -> Iterator[np.ndarray]:
        done, step = 0, 2 * block_frames(2 * width)  # even, as format 212 packs pairs
        with path.open("rb") as file:
            file.seek(signal.offset)
            while data := file.read(step * width * bits // 8):
                values = _unpack(data, signal.storage)
                frames = values[: len(values) // width * width].reshape(-1, width)
                frames = frames[: record.frames - done] if record.frames else frames
                done += len(frames)
                column = frames[:, start : start + signal.per_frame].reshape(-1, 1)
                missing = (column == -(2 ** (bits - 1))) & (not head.startswith(b"RIFF"))
                if missing.any():
                    warnings.add(_MISSING)
                centred = (column.astype(np.int64) - baseline).clip(-(2**31), 2**31 - 1)
                yield np.where(missing, 0, centred).astype(np.int32)
        if done < record.frames:
            warnings.add(cut_short(done / record.frame_rate, record.frames / record.frame_rate))

    if bits == 32:
        return scaled_track(Track(rate, 1, integers, warnings), bits)
    scale = 2.0 ** ((signal.resolution if 8 <= signal.resolution < bits else bits) - 1)
    return Track(rate, 1, lambda: ((v / scale).astype(np.float32) for v in integers()), warnings)


def _choose(record: Record, channel: Channel) -> tuple[int, list[Notice]]:
    """The signal's index, and any warning about the choice."""
    names = [signal.name for signal in record.signals]
    listed = ", ".join(f"{n} ({name or 'unnamed'})" for n, name in enumerate(names, 1))
    if channel is not None:
        if str(channel).isdecimal():
            return channel_index(channel, len(names)), []
        for index, name in enumerate(names):
            if name.casefold() == str(channel).casefold():
                return index, []
        raise InputError(f"has no signal named {channel}; give --channel one of {listed}")
    sounds = [index for index, name in enumerate(names) if _HEART_SOUND.search(name)]
    if len(sounds) > 1:
        index = next((n for n in sounds if names[n].upper() == "PCG"), sounds[0])
        text = f"of the signals {listed}, {names[index]} was used; --channel chooses"
        return index, [Notice("several_signals", text)]
    if sounds:
        return sounds[0], []
    if len(names) == 1 and not _OTHER_SIGNAL.search(names[0]):
        return 0, []
    raise InputError(f"has no signal named PCG; if one of {listed} is heart sounds, give --channel")


def _parse(header: Path) -> Record:
    with header.open("rb") as file:
        content = file.read(1 << 20)
    if cause := known_other_kind(content):
        raise InputError(cause)
    lines = [line.strip() for line in decode_text(content).splitlines()]
    rows = [line.split(None, 8) for line in lines if line and not line.startswith("#")]
    try:
        name, count, *rest = rows[0]
        rate = float(rest[0].partition("/")[0]) if rest else 250.0  # WFDB's default
        frames = int(rest[1]) if len(rest) > 1 else 0
        signals = [] if "/" in name else [_parse_signal(rows[n + 1]) for n in range(int(count))]
        if not 0 < rate < math.inf or frames < 0:
            raise ValueError
    except (ValueError, IndexError):
        raise InputError(f"{header.name} is not a valid WFDB header") from None
    if not signals:
        raise InputError("is a WFDB record of segments, or of no signals; name a segment's .hea")
    return Record(header, rate, frames, signals)


def _parse_signal(fields: list[str]) -> Signal:
    file, storage, gain, resolution, zero, *_, name = fields + [""] * (9 - len(fields))
    parts = _STORAGE.fullmatch(storage)
    if not parts or re.search(r"[/\\:\0]", file) or not file.strip("."):  # only files beside it
        raise ValueError
    per_frame, offset = max(int(parts[2] or 1), 1), int(parts[3] or 0)
    # It follows the gain, as in 200(1024)/mV, and is otherwise the converter's zero.
    given = re.search(r"\(([-+]?\d+)\)", gain) or re.fullmatch(r"([-+]?\d+)", zero)
    baseline = int(given[1]) if given else 0
    return Signal(name, file, int(parts[1]), per_frame, offset, int(resolution or 0), baseline)


def _unpack(data: bytes, storage: int) -> np.ndarray:
    if storage == 212:  # two 12-bit samples in three bytes
        triples = np.frombuffer(data + bytes(-len(data) % 3), np.uint8).reshape(-1, 3)
        low, shared = triples[:, ::2].astype(np.int32), triples[:, 1:2].astype(np.int32)
        values = (low | np.hstack([shared & 15, shared >> 4]) << 8) << 20 >> 20
        return values.ravel()[: len(data) * 2 // 3]
    if storage == 61:
        return np.frombuffer(data, ">i2", len(data) // 2).astype(np.int32)
    bits = _BITS[storage]
    values = signed_integers(data, bits // 8)
    return values % 2**bits - 2 ** (bits - 1) if storage in (80, 160) else values  # offset binary
