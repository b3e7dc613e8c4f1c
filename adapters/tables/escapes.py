"""Text on its way into a file and back. It never becomes a formula, and a name comes back as it was."""

import re

from ..parsing.numbers import is_missing
from .cells import Verbatim, is_ditto

_FORMULA = r"""['\s"]*[=+\-@＝＋－＠]"""
_STARTS_AS_FORMULA = re.compile(_FORMULA)
_BEFORE_FORMULA = re.compile(rf"(?<=[;\t\r\n])(?={_FORMULA})")
_MARK_WITHIN = re.compile(rf"(?<=[;\t\r\n])'(?={_FORMULA})")
_NOT_IN_TEXT = re.compile("[\x00\ud800-\udfff]")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_CODE = "x(00[01][0-9A-F]|005F|FFF[EF])_"  # a workbook writes U+FFFF as _xFFFF_
_CODED = re.compile(f"_{_CODE}")
_TO_CODE = re.compile(f"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?={_CODE[:-1]})")


def cleaned(text: str) -> str:
    """A cell's text without its padding, and without the marks that say that it is text."""
    text = text.strip().strip("\ufeff\u200b")
    if "'" in text:
        if is_ditto(text):
            return text
        text = _MARK_WITHIN.sub("", text)
        if text[0] == "'":
            return Verbatim(text[1:].removesuffix("'"))
    return text[2:-1] if text[:2] == '="' and text[-1:] == '"' else text


def as_name(text: str) -> str:
    """To be written so that it is read back to the letter, and not as a comment, a ditto mark or no value."""
    is_changed = not text.isprintable() or cleaned(text) != text or _TO_CODE.search(text) or needs_mark(text)
    return Verbatim(text) if is_changed or text.startswith("#") or is_ditto(text) or is_missing(text) else text


def for_text_file(text: str) -> str:
    """A spreadsheet runs a cell that starts with = + - or @, also where it splits cells at semicolons."""
    safe = _BEFORE_FORMULA.sub("'", _NOT_IN_TEXT.sub(" ", text))
    if not needs_mark(text):
        return safe
    loses_its_end = isinstance(text, Verbatim) and cleaned(f"'{safe}") != text
    return f"'{safe}'" if loses_its_end else f"'{safe}"


def needs_mark(text: str) -> bool:
    return isinstance(text, Verbatim) or bool(_STARTS_AS_FORMULA.match(text))


def for_workbook(text: str) -> str:
    """XML forbids some characters. A name has them as codes, and other text has spaces for them."""
    if isinstance(text, Verbatim):
        text = _TO_CODE.sub(lambda match: f"_x{ord(match[0]):04X}_", text)
    return _NOT_IN_XML.sub(" ", text)


def from_workbook(text: str, is_marked: bool) -> str:
    """A workbook keeps the mark for text in the cell's style."""
    if "_x" in text:
        text = _CODED.sub(lambda match: chr(int(match[1], 16)), text)
    return Verbatim(text.strip()) if is_marked else cleaned(text)
