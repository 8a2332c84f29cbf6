"""Finds the frames of MP3, MP2 and AAC streams, which have no header for the whole file."""

import re
from typing import BinaryIO, NamedTuple

_KILOBITS = {
    "MPEG-1 layer 2": (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    "MPEG-1 layer 3": (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
    "MPEG-2": (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160),
}
_RATES = (44100, 48000, 32000)
_RATE_DIVISORS = {3: 1, 2: 2, 0: 4}  # by version: MPEG-1, 2 and 2.5
_SYNC = re.compile(rb"\xff(?=[\xe2-\xe5\xf0-\xf5\xf8-\xfd])")
_RUN = 4  # frames in a row; raw samples pass for one or two now and then
_CHUNK_BYTES = 1 << 16


class Frame(NamedTuple):
    demuxer: str
    size: int  # in bytes
    seconds: float  # 0 for AAC, where nothing needs it
    kind: int  # the bits that stay the same throughout a stream


def frame_at(data: bytes, at: int) -> Frame | None:
    if at + 6 > len(data) or not _SYNC.match(data, at):
        return None
    second, third = data[at + 1], data[at + 2]
    version, layer = second >> 3 & 3, 4 - (second >> 1 & 3)
    if layer == 4:
        size = int.from_bytes(data[at + 3 : at + 6], "big") >> 5 & 0x1FFF
        return Frame("aac", size, 0, second << 8 | third) if size > 7 and third & 60 < 52 else None
    speed, rate_index = third >> 4, third >> 2 & 3
    if speed in (0, 15) or rate_index == 3:
        return None
    kilobits = _KILOBITS[f"MPEG-1 layer {layer}" if version == 3 else "MPEG-2"][speed - 1]
    rate = _RATES[rate_index] // _RATE_DIVISORS[version]
    samples = 576 if layer == 3 and version != 3 else 1152
    size = samples * kilobits * 125 // rate + (third >> 1 & 1)
    return Frame("mp3", size, samples / rate, (second | 1) << 8 | rate_index)


def find_frames(data: bytes, start: int = 0) -> tuple[int, Frame] | None:
    """The first run of frames: where it begins, and its first frame."""
    for match in _SYNC.finditer(data, start):
        at, run = match.start(), list[Frame]()
        while len(run) < _RUN and (frame := frame_at(data, at)):
            run.append(frame)
            at += frame.size
        if len(run) == _RUN and len({frame.kind for frame in run}) == 1:
            return match.start(), run[0]
    return None


def tag_size(head: bytes) -> int:
    """The size of the ID3 tag at the start, or 0 without one."""
    if not re.match(rb"(?s)ID3[\2-\4]\0.[\0-\x7f]{4}", head):
        return 0
    return 10 + sum(byte << 7 * (3 - n) for n, byte in enumerate(head[6:10]))


def mp3_seconds(file: BinaryIO) -> float:
    """The true length, from every frame's header. Tags and damage are passed over."""
    seconds, position = 0.0, 0
    while True:
        file.seek(position)
        data, at = file.read(_CHUNK_BYTES), 0
        if len(data) < 6:
            return seconds
        while frame := frame_at(data, at):
            seconds, at = seconds + frame.seconds, at + frame.size
        if at == 0 and not (at := tag_size(data)):
            found = find_frames(data, 1)
            at = found[0] if found else _CHUNK_BYTES // 2
        position += at
