"""Text from the bytes of a user's file."""

import codecs
from itertools import pairwise

from .errors import ModelError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1251", "cp1253", "cp1250")


def decode(data: bytes) -> tuple[str, str | None]:
    """The text with Unix line ends, and the code page if one had to be guessed."""
    marked = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if marked is None and b"\0" in data[:4096]:
        marked = "utf-16-le" if data[1:4096:2].count(0) > data[0:4096:2].count(0) else "utf-16-be"
    guessed = None
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeDecodeError:
        if marked:
            raise ModelError("This is not a text file, or it is damaged. Save it as UTF-8 text.") from None
        guessed = max(_CODE_PAGES, key=lambda page: _plausibility(data[:20_000].decode(page, "replace")))
        text = data.decode(guessed, "replace")
    if "\0" in text:
        raise ModelError("This is not a text file. Save it as UTF-8 text.")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff"), guessed


def _plausibility(text: str) -> int:
    """Accented letters stand among plain ones, while Greek and Cyrillic letters stand among their own."""
    score = -10 * text.count("\ufffd")
    for before, letter in pairwise(text):
        if before.isalpha() and letter.isalpha() and not (before + letter).isascii():
            foreign = (before >= "\u0370") + (letter >= "\u0370")
            alike = foreign == 2 or (foreign == 0 and (before.isascii() or letter.isascii()))
            score += 1 if alike and not (before.islower() and letter.isupper()) else -1
    return score
