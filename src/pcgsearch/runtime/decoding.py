"""The one place where the bytes of a user's file become text."""

from json import detect_encoding

_MARKED = ("utf-8-sig", "utf-16", "utf-32")  # what it answers when it finds a byte-order mark


def decode_text(content: bytes, errors: str = "replace", encoding: str | None = None) -> str:
    """Reads UTF-8, -16 or -32, with or without a byte-order mark, as JSON's reader does.

    `encoding` says how to read content that has no mark, such as a legacy code page.
    """
    found = detect_encoding(content)
    return content.decode(encoding if encoding and found not in _MARKED else found, errors)
