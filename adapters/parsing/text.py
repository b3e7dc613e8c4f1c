"""Reading a user's file as text, in whichever encoding their program saved it."""

import codecs
import unicodedata

import charset_normalizer

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_WESTERN = ("cp1252", "mac_roman", "cp850")
_LAB_SIGNS = set("°µ²³±äöüÄÖÜßéèêàçñáíóúåøæ–—−“\u00a0")
_QUOTES = "“”„‟‘’‚‛«»‹›″′"
_DASHES = "‐‑‒–—―−"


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


def name_and_remedy(character: str) -> str:
    """For a character that does not belong where it stands."""
    if character in _QUOTES:
        remedy = 'Type straight quotes (") instead'
    elif character in _DASHES:
        remedy = "Type a plain hyphen (-) instead"
    elif unicodedata.category(character) == "Zs":
        remedy = "It only looks like a space: delete it, or type a plain one"
    elif not character.isprintable():
        remedy = "It is invisible: delete it, or type the line again"
    else:
        remedy = "Type it in plain ASCII, or put the name or text in straight quotes"
    return f"U+{ord(character):04X} ({unicodedata.name(character, 'control character').lower()}). {remedy}."


def odd_character_note(text: str) -> str:
    """A sentence to append if refused text has what web pages and word processors slip in, unseen."""
    odd = (c for c in text if c in _QUOTES + _DASHES or not (c.isascii() or c.isprintable()))
    return next((f" It has the character {name_and_remedy(c)}" for c in odd), "")
