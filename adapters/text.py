"""Reading a user's file as text, in whichever encoding their program saved it."""

import codecs
from pathlib import Path

import charset_normalizer

from ..engine.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_WESTERN = ("cp1252", "mac_roman", "cp850")
_LAB_SIGNS = set("°µ²³±äöüÄÖÜßéèêàçñáíóúåøæ–—−\u00a0")


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if len(content) > limit:
        raise InputError(f"{path}: is larger than the limit of {limit // 2**20} MiB. Split it, or check the path.")
    return content


def encoding_of(content: bytes) -> str:
    """A byte-order mark decides; then UTF-16 by its zero bytes, then UTF-8, then the likeliest code page."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:4096]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(content)  # forgives a character cut off at the end
    except UnicodeDecodeError:
        pass
    else:
        return "utf-8"
    # A table has too few letters for statistics, so first ask which code page yields the signs of a lab.
    high = bytes(byte for byte in content[:100_000] if byte > 127)
    texts = {page: high.decode(page, "replace") for page in _WESTERN}
    scores = {page: sum(sign in _LAB_SIGNS for sign in text) + text.count("°") / 2 for page, text in texts.items()}
    best = max(scores, key=scores.__getitem__)
    if scores[best] >= 0.6 * len(high):
        return best
    guess = charset_normalizer.from_bytes(content[:100_000]).best()
    return guess.encoding if guess and len(high) >= 20 else best


def decode(content: bytes) -> str:
    text = content.decode(encoding_of(content), "replace")
    return text.lstrip("\ufeff").rstrip("\x1a\x00").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
