"""The one place where the bytes of a user's file become text."""

from json import detect_encoding


def decode_text(content: bytes, errors: str = "replace", encoding: str | None = None) -> str:
    """Reads UTF-8, -16 or -32, with or without a byte-order mark, as JSON's reader does.

    `encoding` names a legacy code page, which takes the place of unmarked UTF-8.
    """
    found = detect_encoding(content)
    return content.decode(encoding if encoding and found == "utf-8" else found, errors)
