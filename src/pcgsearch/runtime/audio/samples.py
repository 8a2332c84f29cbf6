"""Uncompressed samples: from bytes to floats between -1 and 1."""

from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..notices import Notice
from .track import Track, Warnings

# Bytes per sample, under the names that arecord uses. It has none for 64-bit integers,
# nor for S32_TOP, whose header says that the value lies at the top of the four bytes.
WIDTHS = {
    "U8": 1, "S16_LE": 2, "S24_3LE": 3, "S24_LE": 4, "S32_LE": 4, "S64_LE": 8,
    "S32_TOP": 4, "FLOAT_LE": 4, "FLOAT64_LE": 8,
}  # fmt: skip
WIDE_BITS = {"S24_LE": 24, "S32_LE": 32, "S64_LE": 64}


@dataclass(frozen=True)
class PcmFormat:
    rate: int
    channels: int = 1
    encoding: str = "S16_LE"

    def __post_init__(self) -> None:
        if not (100 <= self.rate <= 768_000 and 1 <= self.channels <= 64):
            raise InputError(
                f"cannot read {self.channels} channels at {self.rate} Hz; "
                "check --rate and --channels, or the WAV header"
            )

    @property
    def frame_bytes(self) -> int:
        return WIDTHS[self.encoding] * self.channels

    def unpack(self, data: bytes) -> np.ndarray:
        """The whole frames, as (frames, channels): integers for WIDE_BITS, otherwise floats."""
        width = WIDTHS[self.encoding]
        data = data[: len(data) - len(data) % self.frame_bytes]
        values: np.ndarray
        if self.encoding in WIDE_BITS:
            values = np.frombuffer(data, f"<i{width}")
        elif self.encoding.startswith("FLOAT"):
            values = np.frombuffer(data, f"<f{width}")
        elif self.encoding == "U8":
            values = np.frombuffer(data, np.uint8) / 128 - 1
        else:
            values = signed_integers(data, width) / 2 ** (8 * width - 1)
        return values.reshape(-1, self.channels)


def signed_integers(data: bytes, width: int) -> np.ndarray:
    """Little-endian integers of one to four bytes."""
    padded = np.zeros((len(data) // width, 4), np.uint8)
    padded[:, 4 - width :] = np.frombuffer(data, np.uint8, len(padded) * width).reshape(-1, width)
    return padded.view("<i4")[:, 0] >> 8 * (4 - width)


class WideIntegers:
    """Scales integers of four or eight bytes, which often hold narrower values.

    NumPy's default integers are written so, and ALSA's 24 bits. A plain header does not say
    where in the bytes the value lies, so that is judged from all the values observed so far.
    """

    def __init__(self, bits: int) -> None:
        self._bits = bits
        self._lowest = self._highest = 0
        self._uses_low_byte = False  # a converter of 24 bits or fewer leaves it zero
        self._wraps = False  # as 24-bit values do at each zero crossing, if the top byte stays 0
        self._could_be_floats = bits == 24  # which Cool Edit writes under such a header

    def observe(self, values: np.ndarray) -> None:
        if not values.size:
            return
        self._lowest = min(self._lowest, int(values.min()))
        self._highest = max(self._highest, int(values.max()))
        self._uses_low_byte |= bool((values & 0xFF).any())
        if self._lowest == 0:
            self._wraps |= bool((np.abs(np.diff(values, axis=0)) > 3 * 2**22).any())
        if self._could_be_floats:
            self._could_be_floats = bool((np.abs(values.view("<f4")) <= 2**16).all())

    def to_floats(self, values: np.ndarray) -> np.ndarray:
        if self._could_be_floats and self._uses_low_byte and not self._fits_24_bits():
            return values.view("<f4")
        bits = self._value_bits()
        if bits == 24 and self._bits < 64:
            values = values << 8 >> 8  # whatever the top byte holds, it becomes the sign
        return (values / 2.0 ** (bits - 1)).astype(np.float32)

    def warnings(self) -> list[Notice]:
        bits = self._value_bits()
        if self._bits == 24 or self._highest == self._lowest:
            return []
        if bits < self._bits:
            text = f"the {self._bits}-bit samples hold unscaled {bits}-bit values, and were read so"
            return [Notice("unscaled_samples", text)]
        if self._bits == 32 and self._uses_low_byte and self._fits_24_bits():
            text = "the level is under -42 dB; the 32-bit samples may hold unscaled 24-bit values"
            return [Notice("possibly_unscaled_samples", text)]
        return []

    def _fits_24_bits(self) -> bool:
        return self._lowest >= -(2**23) and self._highest < 2 ** (23 if self._lowest else 24)

    def _value_bits(self) -> int:
        needed = max(~self._lowest, self._highest).bit_length() + 1
        if self._bits == 64:
            return next((n for n in (16, 24, 32) if needed <= n), 64 if needed > 56 else needed)
        if self._bits == 24:
            return 24 if self._fits_24_bits() or self._uses_low_byte else 32
        if self._uses_low_byte and needed <= 18:  # as 32-bit samples, these would be silence
            return max(needed, 16)
        return 24 if self._wraps and self._lowest == 0 and self._fits_24_bits() else 32


def scaled_track(integers: Track, bits: int) -> Track:
    """Turns a track of wide integers into floats, all on the one scale that fits the whole file."""
    scale = WideIntegers(bits)
    for block in integers.read():
        scale.observe(block)
    return replace(
        integers,
        read=lambda: map(scale.to_floats, integers.read()),
        warnings=Warnings(*scale.warnings(), *integers.warnings),
    )
