"""Lends a file to a decoder written in C, which would take an exception for the file's end."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

from ..interrupts import uninterrupted


class LentFile:
    """Keeps the errors of a file's reads, and hides the name by which a decoder might guess."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._error: Exception | None = None

    def tell(self) -> int:
        return self._file.tell()

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._file.seek(offset, whence)

    def read(self, size: int) -> bytes:
        try:
            return self._file.read(size)
        except Exception as error:
            self._error = error
            return b""

    @contextmanager
    def decoding(self) -> Iterator[None]:
        """Wrap each call of the decoder in this. It raises what went wrong in the reads."""
        with uninterrupted():
            try:
                yield
            finally:
                if self._error:
                    raise self._error from None
