"""The least that counts as sound."""

MIN_SECONDS = 0.3
SILENCE = 1.5 / 32768  # just above the dither of a 16-bit file
