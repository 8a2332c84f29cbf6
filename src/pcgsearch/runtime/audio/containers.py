"""Tells from a file's first bytes what it is. Names are not trusted: phones get them wrong."""

import os
import re
from typing import BinaryIO

from ..decoding import decode_text
from .mpeg import find_frames, tag_size

AUDIO_SUFFIXES = frozenset({
    ".wav", ".wave", ".bwf", ".rf64", ".w64", ".flac", ".ogg", ".oga", ".opus", ".spx", ".mp3",
    ".mp2", ".mpga", ".aif", ".aiff", ".aifc", ".au", ".snd", ".caf", ".sph", ".voc", ".m4a",
    ".m4b", ".m4r", ".mp4", ".mov", ".aac", ".adts", ".3gp", ".3gpp", ".3ga", ".3g2", ".amr",
    ".awb", ".webm", ".weba", ".mka", ".mkv", ".wma", ".wv", ".ape", ".tta", ".ac3",
})  # fmt: skip
HEAD_BYTES = 1 << 15

# FFmpeg's name for each container. It is given no others: some, such as playlists, would make it
# open further files or addresses.
_SIGNATURES = {
    "wav": rb"(RIFF|RIFX|RF64|BW64)....WAVE",
    "w64": rb"riff\x2e\x91\xcf\x11",
    "flac": rb"fLaC",
    "ogg": rb"OggS\0",
    "aiff": rb"FORM....AIF[FC]",
    "au": rb"\.snd\0",
    "caf": rb"caff\0",
    "nistsphere": rb"NIST_1A",
    "voc": rb"Creative Voice File",
    "mov": rb"....(ftyp(?!hei|mif1|avif)|moov|mdat)|\0\0\0.(wide|free|skip)",
    "matroska": rb"\x1a\x45\xdf\xa3",
    "amr": rb"#!AMR",
    "asf": rb"\x30\x26\xb2\x75\x8e\x66\xcf\x11",
    "avi": rb"RIFF....AVI ",
    "flv": rb"FLV\x01",
    "mpeg": rb"\0\0\x01\xba[\x21\x44]",
    "mpegts": rb"G\x40(.{186}G.){4}",
    "wv": rb"wvpk",
    "ape": rb"MAC .\x0f",
    "tta": rb"TTA1",
    "ac3": rb"\x0b\x77...[\x30-\x47\x80-\x87].{100,3840}?\x0b\x77...[\x30-\x47\x80-\x87]",
}
_MATLAB = (
    "is a MATLAB file, which has no fixed place for the sound or its rate; convert it, as with "
    "audiowrite('a.wav', x / max(abs(x)), fs) in MATLAB, or scipy.io.loadmat and soundfile.write"
)
_MARKUP = re.compile(r"\s*<(!doctype|html|head|body|\?xml|!--|error)", re.ASCII | re.IGNORECASE)
_WEB_PAGE = (
    "is a web page (HTML or XML), not audio: a download may have saved an error or sign-in "
    "page; download it again"
)
_NOT_AUDIO = {
    rb"version https://(git-lfs|hawser)": (
        "is a Git LFS pointer, not the audio itself; run `git lfs pull` in its repository"
    ),
    rb"(\.\./)*\.git/annex/objects/|/annex/objects/": (
        "is a git-annex pointer, not the audio itself; run `git annex get` or `datalad get`"
    ),
    rb"MATLAB \d": _MATLAB,
    rb"\x89HDF|\x93NUMPY": "holds arrays (HDF5 or NumPy), not audio; save the sound as WAV",
    rb"PK\x03\x04|\x1f\x8b\x08|\xfd7zXZ|7z\xbc\xaf|Rar!|BZh\d1AY|.{257}ustar": (
        "is an archive, not audio; unpack it"
    ),
    rb"\x89PNG|\xff\xd8\xff[\xdb\xe0\xe1]|GIF8|%PDF|....ftyp(hei|mif1|avif)": (
        "is a picture or a PDF, not audio"
    ),
    rb"\0\x05\x16\x07": "is the metadata that macOS keeps beside a file, not audio",
    rb"0 {7}[ -~]{160}\d\d\.\d\d\.": "is an EDF file; save its heart-sound signal as WAV",
    rb".{128}DICM": (
        "is a DICOM file; save its waveform as WAV, as with pydicom's waveform_array and "
        "soundfile.write"
    ),
    rb"bplist00": "is a property list, as iCloud leaves in place of a file; download the recording",
    rb"#EXTM3U|ffconcat|\[playlist\]": "is a playlist, not audio; name the recordings themselves",
}
_RAW_ADVICE = (
    "if it is raw audio with no header, pipe it to `predict` with - as the file, and --rate and "
    "--format, or convert it, as with "
    "`sox -t raw -r 8000 -e signed -b 16 -c 1 a.raw a.wav`"
)


def identify(head: bytes) -> str | None:
    """The container that begins with these bytes."""
    for container, signature in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return container
    found = None if known_other_kind(head) else find_frames(head)
    return found[1].demuxer if found else None


def read_head(file: BinaryIO) -> bytes:
    """The first bytes after any ID3 tags, which may hold whole pictures."""
    position = 0
    while True:
        file.seek(position)
        head = file.read(HEAD_BYTES)
        if not (size := tag_size(head)):
            return head
        position += size


def is_joined(file: BinaryIO, head: bytes) -> bool:
    """Whether a second FLAC or MP4 file follows the first, where their decoders stop."""
    if not re.match(rb"fLaC|....ftyp", head, re.DOTALL):
        return False
    opening, tail, count = head[:8], b"", 0
    file.seek(0)
    while count < 2 and (block := file.read(1 << 20)):
        count += (tail + block).count(opening)
        tail = block[1 - len(opening) :]
    return count > 1


def looks_like_audio(path: str | os.PathLike[str]) -> bool:
    """Judges by content alone. WFDB records and raw samples have no signature."""
    if not os.path.isfile(path):
        return False
    try:
        with open(path, "rb") as file:
            return identify(read_head(file)) is not None
    except OSError:
        return False


def known_other_kind(head: bytes) -> str | None:
    """What to say of content that is plainly not audio."""
    if _MARKUP.match(decode_text(head, encoding="utf-8")):
        return _WEB_PAGE
    return next((why for mark, why in _NOT_AUDIO.items() if re.match(mark, head, re.DOTALL)), None)


def why_not_audio(head: bytes, suffix: str) -> str:
    """What to say of a file that is in no known container."""
    if suffix == ".mat":  # version 4 has no signature
        return _MATLAB
    if suffix in (".raw", ".pcm", ".bin", ".dat"):
        lacking = "no header" + (", and no WFDB .hea file beside it" if suffix == ".dat" else "")
        return f"has {lacking}, so its rate and encoding are unknown; {_RAW_ADVICE}"
    if not any(head):
        return "begins with zeros where a header should be: it was not written or copied in full"
    if re.fullmatch(r"[\t\n\r -~]+", decode_text(head[:1000], encoding="utf-8")):
        return "is text, not audio, and not a column of samples either"
    return f"damaged, or not audio in a known format; {_RAW_ADVICE}"
