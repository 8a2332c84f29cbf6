import pytest

from pcgsearch.runtime.decoding import decode_text

TEXT = "path,label\r\nà.wav,杂音\r\n"


@pytest.mark.parametrize(
    "saved_as", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_every_form_of_unicode_gives_the_same_text(saved_as):
    assert decode_text(TEXT.encode(saved_as), "strict") == TEXT


def test_a_code_page_is_used_only_when_named_and_never_over_a_mark():
    assert decode_text("é".encode("cp1252"), encoding="cp1252") == "é"
    assert decode_text("é".encode("cp1252")) == "\ufffd"
    assert decode_text("é".encode("utf-8-sig"), encoding="cp1252") == "é"
    assert decode_text("é".encode("utf-16"), encoding="cp1252") == "é"


def test_a_named_encoding_is_not_overruled_by_zero_bytes():
    assert decode_text(b"\x00512\n", encoding="utf-8") == "\x00512\n"
